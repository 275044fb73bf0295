function tests = suite_adapter()
    % incompGMS on small structures of our own, against a direct solve. It needs no MRST.
    addpath(fullfile(fileparts(mfilename('fullpath')), 'standin'));
    tests = localfunctions();
end

function test_all_forces_in_3d()
    [G, T, state, fluid, forces] = problem([7, 6, 5], 4);
    [bc, src, W] = deal(forces.bc, forces.src, forces.W);
    expected = hybrid_solve(state, G, T, fluid, forces);
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-3);
    state = incompGMS(state, G, solver, fluid, 'bc', bc, 'src', src, 'wells', W);

    assert(solver.stat('error_bound') <= 1e-3);
    supply = accumarray([src.cell; vertcat(W.cells)], [src.rate; vertcat(state.wellSol.flux)], ...
                        [G.cells.num, 1]);
    assert_close(outflow([G.faces.neighbors; G.nnc.cells], state.flux), supply, 1e-11, 'balance');
    solver.setOptions('tolerance', 1e-9);
    state = incompGMS(state, G, solver, fluid, 'BC', bc, 'src', src, 'W', W);
    assert_same_state(state, expected, 1e-6);
    assert(numel(solver.blockErrors()) == max(solver.partition()));
end

function test_2d_with_gravity_in_and_across_the_plane()
    [G, T, state, fluid, forces] = problem([12, 9], 0);
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9, 'block', 12, 'threads', 1);
    for g = [0, 9.8, 0; 0, 0, 9.8; 0, 0, 0; 3, 4, 0]'
        gravity(g');
        compare(state, G, T, solver, fluid, forces);
        compare(state, G, T, solver, rmfield(fluid, 'pc'), forces);
    end
end

function test_the_flux_has_no_loops_unless_they_are_kept()
    [G, T, state, fluid, forces] = problem([14, 12, 6], 0);
    gravity([0, 0, 0]);
    for options = {{}, {'loops', 'keep'}}
        solver = gmsflow.fromMRST(G, T, 'tolerance', 0.5, options{1}{:});
        flux = incompGMS(state, G, solver, rmfield(fluid, 'pc'), 'wells', forces.W).flux;
        ends = double(G.faces.neighbors);
        ends(flux < 0, :) = ends(flux < 0, [2, 1]);
        ends = ends(flux ~= 0, :);
        n = G.cells.num;
        % Without loops the cells can be ordered along the flux, each in a block of its own.
        [~, ~, blocks] = dmperm(speye(n) + sparse(ends(:, 1), ends(:, 2), 1, n, n));
        assert((numel(blocks) == n + 1) == isempty(options{1}));
    end
end

function test_forces_change_between_calls()
    [G, T, state, fluid, forces] = problem([7, 6, 5], 0);
    solver = gmsflow.fromMRST(G, sparse(T), 'block', 20);
    solver.setOptions('tolerance', 1e-9);
    state = compare(state, G, T, solver, fluid, forces);
    forces.bc = structfun(@(field) field(3:end), forces.bc, 'UniformOutput', false);
    forces.src = [];
    state = compare(state, G, T, solver, fluid, forces);
    forces.bc.type(1) = {'flux'};
    forces.bc.value(1) = 0;
    forces.W(1).WI = 3 * forces.W(1).WI;
    [forces.W(1).type, forces.W(1).val] = deal('bhp', 2.2e7);
    state = compare(state, G, T, solver, fluid, forces);
    forces.bc = [];
    forces.W(2).cells = forces.W(2).cells - 3;
    state = compare(state, G, T, solver, fluid, forces);
    forces.W(1) = [];
    compare(state, G, T, solver, fluid, forces);
end

function test_no_pressure_condition()
    [G, T, state, fluid, forces] = problem([7, 6, 5], 2);
    forces.bc = [];
    [forces.W(2).type, forces.W(2).val] = deal('rate', -forces.W(1).val - sum(forces.src.rate));
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9, 'block', 20);
    state = compare(state, G, T, solver, fluid, forces);
    assert(state.pressure(1) == 0);
    assert_fails(@() incompGMS(state, G, solver, fluid, 'wells', forces.W), 'unbalanced', 'cell');
end

function test_shut_wells_and_perforations()
    [G, T, state, fluid, forces] = problem([7, 6, 5], 0);
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9, 'block', 20);
    W = forces.W;
    [W.status] = deal(false, true);
    [W(1).val, W(1).compi] = deal([]);
    [W.cstatus] = deal(true(3, 1), [true; false; true]);
    actual = incompGMS(state, G, solver, fluid, 'bc', forces.bc, 'src', forces.src, 'wells', W);
    assert(isequal(actual.wellSol(1).flux, zeros(3, 1)) && actual.wellSol(2).flux(2) == 0);

    open = forces;
    open.W = W(2);
    open.W.WI(2) = 0;
    actual.wellSol(1) = [];
    assert_same_state(actual, hybrid_solve(state, G, T, fluid, open), 1e-6);
    compare(state, G, T, solver, fluid, forces);
end

function test_oil_water_fluid_and_own_gravity_term()
    [G, T, state, fluid, forces] = problem([5, 4, 3], 0);
    expected = hybrid_solve(state, G, T, fluid, forces);
    fluid = struct('krW', @(s) s .^ 2, 'krO', @(s) s .^ 2, 'pcOW', @(s) 2e5 * (1 - s), ...
                   'muW', @(p) 1e-3 + 0 * p, 'muO', @(p) 5e-3 + 0 * p, ...
                   'bW', @(p) 1, 'bO', @(p) 0.5, 'rhoWS', 1000, 'rhoOS', 1400);
    owner = repelem((1:G.cells.num)', 6);
    fall = (G.faces.centroids(G.cells.faces(:, 1), :) - G.cells.centroids(owner, :)) * gravity()';
    G.grav_pressure = @(grid, density) density(owner) .* fall;
    G.cells.centroids(:) = 0;
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9);
    state = incompGMS(state, G, solver, fluid, 'bc', forces.bc, 'src', forces.src, 'W', forces.W);
    assert_same_state(state, expected, 1e-6);
end

function test_transmissibility_by_face()
    % Its reference has halves that cancel their cell's mobility, and bring the face's mean instead.
    [G, ~, state, fluid, forces] = problem([7, 6, 5], 3);
    neighbors = [double(G.faces.neighbors); G.nnc.cells];
    T = 1e-13 * 10 .^ (3 * rand(size(neighbors, 1), 1));
    mobility = state.s .^ 2 * [1000; 200];
    owner = [repelem((1:G.cells.num)', 6); G.nnc.cells(:)];
    face = [double(G.cells.faces(:, 1)); G.faces.num + [1:3, 1:3]'];
    sums = accumarray(face, mobility(owner));
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9, 'block', 20);
    compare(state, G, T(face) .* sums(face) ./ mobility(owner), solver, fluid, forces);
    assert_fails(@() incompGMS(state, G, solver, fluid, 'use_trans', false), 'option', 'a face');
end

function test_the_system_has_the_reference_solution()
    [G, T, state, fluid, forces] = problem([7, 6, 5], 3);
    solver = gmsflow.fromMRST(G, T);
    expected = hybrid_solve(state, G, T, fluid, forces);
    shut = setfield(forces.W(1), 'WI', 0);
    call = @(varargin) incompGMS(state, G, solver, fluid, 'bc', forces.bc, 'src', forces.src, ...
                                 'W', [forces.W, shut], 'LinSolve', @error, varargin{:});
    whole = call('MatrixOutput', true);
    assert_close(whole.A \ whole.rhs, [expected.pressure; [expected.wellSol.pressure]'; 0], ...
                 1e-11, 'solution');
    reduced = call('reduce', true);
    assert_close(reduced.A \ reduced.rhs, expected.pressure, 1e-11, 'reduced solution');
    printed = evalc('plain = call(''condition_number'', true);');
    estimate = str2double(regexp(printed, '\S+\s*$', 'match', 'once'));
    assert_close(estimate, cond(full(whole.A), 1), 0.5, 'condition number');
    assert(~isfield(plain, 'A'));
end

function test_periodic_ring()
    [G, T, state, fluid] = problem([9, 1], 1);
    gravity([0, 0, 0]);
    link = G.faces.num + 1;
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9);
    state = incompGMS(state, G, solver, rmfield(fluid, 'pc'), ...
                      'bcp', struct('face', link, 'value', 1e5));
    owner = [repelem((1:9)', 4); 1; 9];
    inRing = [all(G.faces.neighbors(G.cells.faces(:, 1), :), 2); true; true];
    resistance = 1 ./ (T .* (state.s(owner, :) .^ 2 * [1000; 200]));
    assert_close(state.flux(link), 1e5 / sum(resistance(inRing)), 1e-7, 'flux round the ring');
end

function test_the_global_gravity_acts()
    [G, T, state, fluid, forces] = problem([5, 4, 3], 0);
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9);
    given = {'bc', forces.bc, 'src', forces.src, 'W', forces.W, 'gravity', [0, 0, 0]}; %#ok<NASGU>
    evalc('actual = incompGMS(state, G, solver, fluid, given{:});');
    [~, identifier] = lastwarn();
    assert(strcmp(identifier, 'gmsflow:gravity'));
    assert_same_state(actual, hybrid_solve(state, G, T, fluid, forces), 1e-6);
end

function test_places_in_a_box()
    % Only the first map fits. The others are out of date, and must do no harm.
    [G, T, state, fluid, forces] = problem([7, 6, 5], 2);
    G.cartDims = [7, 6, 6];
    for places = {int32(43:252)', 1:200, [1:209, 1], 44:253, 0:209}
        G.cells.indexMap = places{1};
        compare(state, G, T, gmsflow.fromMRST(G, T, 'tolerance', 1e-9), fluid, forces);
    end
end

function test_nothing_to_solve()
    [G, T, state, fluid] = problem([4, 3], 0);
    gravity([0, 0, 0]);
    fluid = rmfield(fluid, 'pc');
    evalc('after = incompGMS(state, G, gmsflow.fromMRST(G, T), fluid);');
    [~, identifier] = lastwarn();
    assert(strcmp(identifier, 'gmsflow:noDrivingForce') && isequal(after, state));
end

function test_refusals()
    [G, T, state, fluid, forces] = problem([5, 4, 3], 1);
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-9);
    call = @(varargin) incompGMS(state, G, solver, fluid, varargin{:});
    assert_fails(@() call('use_trans', true), 'option', 'given half-trans');
    assert_fails(@() call('MatrixOutput', 'yes'), 'option', 'MatrixOutput');
    assert_fails(@() call('gravity', 9.8), 'option', 'gravity');
    assert_fails(@() call('bcp', true), 'argument', 'bcp');
    assert_fails(@() call('bcp', forces.bc), 'argument', 'on the boundary');
    call('bc', forces.bc, 'MatrixOutput', false, 'bcp', [], 'gravity', gravity());
    [W, bc] = deal(forces.W, forces.bc);
    assert_fails(@() call('tolerance', 1), 'option', 'fromMRST');
    assert_fails(@() call('wells', W, 'W', W), 'option', 'both');
    assert_fails(@() call('pc_form', 'oil'), 'option', 'pc_form');
    assert_fails(@() call('wells', setfield(W(1), 'type', 'orat')), 'unsupported', 'orat');
    assert_fails(@() call('wells', setfield(W(1), 'cells', [1; 2; 99])), 'argument', 'cells(3)');
    assert_fails(@() call('wells', setfield(W(1), 'WI', [1; 2])), 'argument', 'W(1).WI');
    assert_fails(@() call('wells', setfield(W(1), 'compi', [])), 'argument', 'compi');
    assert_fails(@() call('src', struct('cell', 0, 'rate', 1)), 'argument', 'src.cell(1)');
    assert_fails(@() call('bc', setfield(bc, 'type', {1}, {'robin'})), 'unsupported', 'robin');
    assert_fails(@() call('bc', setfield(bc, 'face', {1}, bc.face(2))), 'argument', 'more than');
    inner = find(all(G.faces.neighbors, 2), 1);
    assert_fails(@() call('bc', setfield(bc, 'face', {1}, inner)), 'argument', 'not on the bound');
    assert_fails(@() call('bc', setfield(bc, 'value', {1}, NaN)), 'argument', 'value(1) is NaN');
    assert_fails(@() call('src', struct('cell', 7, 'rate', Inf)), 'argument', 'src.rate(1) is Inf');
    assert_fails(@() call('wells', setfield(W, {2}, 'val', NaN)), 'argument', 'W(2).val');
    assert_fails(@() call('wells', setfield(W, {2}, 'WI', {3}, -1)), 'argument', 'W(2).WI(3)');
    assert_fails(@() gmsflow.fromMRST(G, [T(1:19); -1; T(21:end)]), 'argument', 'T(20) is -1');
    assert_fails(@() incompGMS(1, G, solver, fluid), 'argument', 'state');
    assert_fails(@() incompGMS(setfield(state, 's', {9}, NaN), G, solver, fluid), 'argument', ...
                 'mobility(9) is NaN');
    assert_fails(@() incompGMS(state, struct(), solver, fluid), 'argument', 'grid');
    assert_fails(@() incompGMS(state, G, T, fluid), 'argument', 'fromMRST');
    assert_fails(@() incompGMS(state, G, solver, struct()), 'unsupported', 'fluid');
    assert_fails(@() incompGMS(state, small_grid([5, 4, 3], 1), solver, fluid), 'argument', 'grid');
    broken = G;
    broken.faces.neighbors(inner, 2) = G.cells.num;
    assert_fails(@() gmsflow.fromMRST(broken, T), 'argument', 'not its neighbor');
    assert_fails(@() gmsflow.fromMRST(G, T(1:end - 2)), 'argument', 'G.nnc');
    assert_fails(@() gmsflow.fromMRST(G, T, 'tolerence', 1), 'option', 'tolerance');
    compare(state, G, T, solver, fluid, forces);
end

function actual = compare(state, G, T, solver, fluid, forces)
    actual = incompGMS(state, G, solver, fluid, 'bc', forces.bc, 'src', forces.src, 'W', forces.W);
    assert_same_state(actual, hybrid_solve(struct('s', state.s), G, T, fluid, forces), 1e-6);
end

function [G, T, state, fluid, forces] = problem(dims, linkCount)
    % In SI units, with forces of about equal strength so that none can go wrong unseen.
    [G, T] = small_grid(dims, linkCount);
    gravity([1, 2, 9.8]);
    n = G.cells.num;
    water = rand(n, 1);
    state = struct('pressure', zeros(n, 1), 's', [water, 1 - water]);
    fluid = struct('properties', @(state) deal([1e-3, 5e-3], [1000, 700]), ...
                   'saturation', @(state) state.s, 'relperm', @(s, varargin) s .^ 2, ...
                   'pc', @(state) 2e5 * state.s(:, 2));
    outer = find(~all(G.faces.neighbors, 2));
    forces.bc = struct('face', outer([9, 2, 5, 3, end, end - 1, end - 2]), ...
                       'type', {[repmat({'pressure'}, 1, 4), repmat({'flux'}, 1, 3)]}, ...
                       'value', [2.01e7; 2e7; 2.02e7; 2e7; 1e-5; -2e-5; 3e-5]);
    forces.src = struct('cell', [5; 9; 5], 'rate', [1e-4; -3e-5; 2e-5]);
    forces.W = struct('cells', {[2; 3; 4], n - [0; 1; 2]}, 'type', {'rate', 'bhp'}, ...
                      'val', {2e-4, 1.98e7}, 'WI', {[1; 2; 3] * 1e-12, [4; 1; 2] * 1e-12}, ...
                      'dZ', [0; 1; 2], 'compi', {[0.8, 0.2], [0, 1]}, 'sign', {1, -1});
end
