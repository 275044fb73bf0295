function tests = suite_package()
    % The gmsflow package on good input, against closed forms and backslash.
    tests = localfunctions();
end

function test_layers_in_series()
    perm = repmat([1; 10; 100; 1000], 5, 8);
    model = gmsflow.Model.cartesian([20, 8], [2, 1, 3], perm);
    space = gmsflow.Space(model, 'block', [5, 4]);
    solver = gmsflow.Solver(space, 'tolerance', 1e-8);

    neighbors = model.faces();
    xFaces = reshape(1:21 * 8, 21, 8);
    solver.setBoundary('pressure', xFaces(1, :), 1);
    solver.setBoundary('pressure', xFaces(end, :), 0);
    solver.solve();
    pressure = reshape(solver.pressure(), 20, 8);
    flux = solver.flux();

    resistance = 2 ./ (3 * perm);
    assert_close(flux(xFaces), repmat(1 ./ sum(resistance), 21, 1), 1e-7, 'flux');
    assert_close(pressure, 1 - (cumsum(resistance) - resistance / 2) * flux(1), 1e-6, 'pressure');
    assert(isequal(neighbors([1, 2, 21], :), [0, 1; 1, 2; 20, 0]));
    assert(isequal([model.count('cells'), model.count('faces')], [160, 21 * 8 + 20 * 9]));
end

function test_gradients_against_differences()
    [solver, neighbors, trans] = random_network();
    solver.setWell(solver.addWell([7, 30], [2, 3]), 'inflow', 1);
    solver.setWell(solver.addWell(100, 4), 'pressure', 0);
    [factor, change, weights] = deal(0.5 + rand(size(trans)), rand(size(trans)), rand(120, 1));
    for step = [1e-3, -1e-3, 0]
        solver.setMultiplier('faces', factor + step * change);
        solver.solve();
        misfit(2 + sign(step)) = weights' * solver.pressure() + solver.wellResult(1);
    end
    assert_close(solver.transmissibility(), trans .* factor .* all(neighbors, 2), 1e-14, 'T');
    assert(solver.adjoint('pressure', weights, 'bhp', [1, 0]));
    assert_close(solver.gradient('face_multiplier')' * change, (misfit(3) - misfit(1)) / 2e-3, ...
                 1e-4, 'gradient');
    assert_close(solver.gradient('well_value'), [misfit(2); sum(weights) + 1], 1e-7, 'wells');
    sizes = cellfun(@(name) numel(solver.gradient(name)), {'mobility', 'head', 'well_index'});
    assert(isequal(sizes, [120, numel(trans), 3]));
    assert_fails(@() solver.adjoint('rate', 1), 'argument', 'pressure, flux, bhp, inflow');
end

function test_every_driving_force()
    [solver, neighbors, trans] = random_network();
    n = max(neighbors(:));
    faces = size(neighbors, 1);
    outer = find(~all(neighbors, 2));
    [mobility, head] = deal(0.5 + rand(faces, 1), rand(faces, 1));
    [rates, storage, previous] = deal(rand(n, 1) - 0.5, rand(n, 1), rand(n, 1));
    solver.setMobility('faces', mobility);
    solver.setHead(head);
    solver.setSources(sparse(rates));
    solver.setAccumulation(storage, previous);
    solver.setBoundary('Pressure', int32(outer(1:3)), [2, 3, 4]);
    solver.setBoundary('no_flow', (1:faces) == outer(3));
    solver.setBoundary('inflow', outer(4), single(0.25));
    well = solver.addWell([7, 30], [1, 1]);
    solver.setWellIndex(well, [2, 3]);
    solver.setWellMobility(well, [5, 7]);
    solver.setWellHead(well, [0.1, 0.2]);
    solver.setWell(well, 'inflow', 6);
    assert(well == 1 && solver.solve());

    % More nodes: the two fixed pressures, the well, and each cell's previous pressure.
    edges = neighbors;
    edges(outer(1:2), :) = edges(outer(1:2), :) + (edges(outer(1:2), :) == 0) .* (n + [1; 2]);
    open = all(edges, 2);
    rates(sum(neighbors(outer(4), :))) = rates(sum(neighbors(outer(4), :))) + 0.25;
    [x, flow] = graph_solve([edges(open, :); n + 3, 7; n + 3, 30; (1:n)', n + 3 + (1:n)'], ...
                            [trans(open) .* mobility(open); 10; 21; storage], ...
                            [head(open); 0.1; 0.2; zeros(n, 1)], ...
                            [NaN(n, 1); 2; 3; NaN; previous], [rates; 0; 0; 6; zeros(n, 1)]);
    flux = solver.flux();
    [bhp, inflow] = solver.wellResult(well);
    assert_close(solver.pressure(), x(1:n), 1e-6, 'pressure');
    assert_close([flux(open); inflow], flow(1:end - n), 1e-6, 'flux');
    assert_close(bhp, x(n + 3), 1e-6, 'bhp');

    % With every force removed but one pressure, nothing flows.
    solver.setHead([]);
    solver.setSources([]);
    solver.setAccumulation([], []);
    solver.setWellMobility(well, []);
    solver.setWell(well, 'no_flow');
    solver.setBoundary('no_flow', outer(2:end));
    solver.solve();
    assert_close(solver.pressure(), 2 * ones(n, 1), 1e-6, 'pressure at rest');
end

function test_fixed_volumes_on_a_lattice()
    % A bar of five cells that bends round a hole, with a source in the middle one.
    model = gmsflow.Model.lattice([3, 2], [1, 4, 5, 6, 3], [1:4; 2:5]', [1; 2; 4; 4]);
    solver = gmsflow.Solver(gmsflow.Space(model), 'tolerance', 1e-9);
    solver.setSources([0, 0, 4, 0, 0]);
    solver.setFixed([5, 1], [1, 3]);
    solver.solve();
    assert_close(solver.pressure(), [3; 3; 3; 2; 1], 1e-8, 'pressure');
    assert_close(solver.fixedInflow(), [-4; 0], 1e-8, 'inflow');
    solver.setFixed([true, false(1, 4)], 7);
    assert(numel(solver.fixedInflow()) == 2);
    solver.solve();
    assert_close(solver.fixedInflow(), -4, 1e-12, 'inflow');
    assert_fails(@() solver.setFixed([1, 2, 3], [1, 2]), 'argument', '3 volumes');
    assert_fails(@() solver.setFixed(6, 1), 'argument', '6');
    solver.setFixed([], []);
    assert_fails(@() solver.solve(), 'unbalanced', 'cell');
    assert_fails(@() gmsflow.Model.lattice(2, [1, 3], [1, 2], 1), 'argument', 'position');
    assert_fails(@() gmsflow.Model.lattice(1:4, [1, 2], [1, 2], 1), 'argument', '3 axes');
end

function test_three_permeabilities_and_inactive_cells()
    perm = ones(3, 2, 4) .* reshape([1, 2, 5], 1, 1, 1, 3);
    perm(1, 1, :, :) = 0;
    model = gmsflow.Model.cartesian([3, 2, 4], [1, 1, 1], perm);
    space = gmsflow.Space(model);
    solver = gmsflow.Solver(space, 'tolerance', 1e-8);
    zFaces = model.count('faces') - 30 + reshape(1:30, 6, 5);
    solver.setBoundary('pressure', zFaces(2:6, [1, 5]), repmat([4, 0], 5, 1));
    solver.solve();
    flux = solver.flux();
    assert_close(flux(zFaces(:, 3)), [0; 5; 5; 5; 5; 5], 1e-7, 'flux');
    assert(isequal(space.partition() == 0, repmat((1:6)' == 1, 4, 1)));
end

function test_nodal_enrichment()
    model = gmsflow.Model.cartesian([20, 20], [1, 1, 1], 10 .^ (3 * rand(20)), 'scheme', 'nodal');
    solver = gmsflow.Solver(gmsflow.Space(model, 'block', [5, 5], 'offline', 2), ...
                            'tolerance', 'none');
    solver.setBoundary('pressure', [1:22:22 * 21; 22:22:22 * 21], repmat([1; 0], 1, 21));
    solver.setMobility('volumes', ones(model.count('volumes'), 1));
    solver.solve();
    offline = [solver.stat('dimension'), solver.stat('error_bound')];
    solver.enrich(1);
    solver.solve();
    assert(solver.stat('dimension') > offline(1) && solver.stat('error_bound') < offline(2) / 2);
    assert(numel(solver.pressure()) == 21^2);
    assert(norm(outflow(model.faces(), solver.flux()), inf) < 1e-12 * norm(solver.flux(), inf));
    solver.dropOnline();
    solver.solve();
    assert(solver.stat('dimension') == offline(1));
end

function test_own_partition_and_block_errors()
    model = gmsflow.Model.cartesian([12, 12], [1, 1, 1], 10 .^ (2 * rand(12)));
    labels = kron([1, 3; 2, 4], ones(6));
    space = gmsflow.Space(model, 'partition', labels);
    assert(space.blockCount() == 4);
    pairs = unique([labels(:), space.partition()], 'rows');
    assert(isequal(sort(pairs(:, 2)), (1:4)'));
    solver = corner_to_corner(space, 144);
    assert_close(norm(solver.blockErrors()), solver.stat('error_bound'), 1e-10, 'bound');
end

function test_velocity_and_offline_counts()
    model = gmsflow.Model.cartesian([6, 1], [1, 2, 4], ones(6, 1));
    space = gmsflow.Space(model, 'block', 3, 'offline', 2);
    assert(isequal(space.offlineCounts(), [2; 2]));
    solver = gmsflow.Solver(space);
    solver.setBoundary('inflow', [1, 7], [4, -4]);
    solver.solve();
    assert_close(solver.velocity(), repmat([0.5, 0, 0], 6, 1), 1e-12, 'velocity');
end

function test_saved_space()
    model = gmsflow.Model.cartesian([15, 15], [1, 1, 1], 10 .^ (2 * rand(15)));
    space = gmsflow.Space(model, 'block', [5, 5]);
    file = [tempname(), ' 100%s.gms'];
    cleanup = onCleanup(@() delete(file));
    space.save(file);
    loaded = gmsflow.Space.load(model, file);
    solvers = {corner_to_corner(space, 225), corner_to_corner(loaded, 225)};
    assert(isequal(solvers{1}.flux(), solvers{2}.flux()));
    other = gmsflow.Model.cartesian([15, 15], [1, 1, 1], ones(15));
    assert_fails(@() gmsflow.Space.load(other, file), 'file', 'model');
    assert_fails(@() gmsflow.Space.load(model, [file, 'x']), 'file', '100%s.gmsx');
end

function test_iteration_limit_warns()
    model = gmsflow.Model.cartesian([30, 30], [1, 1, 1], 10 .^ (4 * rand(30)));
    solver = corner_to_corner(gmsflow.Space(model, 'block', [10, 10]), 900);
    solver.setOptions('tolerance', 1e-10, 'max_iterations', 1);
    lastwarn('');
    assert(~solver.solve() && isempty(lastwarn()));
    evalc('solver.solve()');
    [message, identifier] = lastwarn();
    assert(strcmp(identifier, 'gmsflow:notConverged') && ~isempty(strfind(message, 'bound')));
    assert_close(outflow(model.faces(), solver.flux()), [1; zeros(898, 1); -1], 1e-11, 'balance');
end

function test_progress_and_log()
    model = gmsflow.Model.cartesian([60, 60], [1, 1, 1], 1 + rand(60));
    progress = @(fraction) fprintf('%.3f\n', fraction);
    fractions = sscanf(evalc('gmsflow.Space(model, ''progress'', progress);'), '%f');
    assert(~isempty(fractions) && issorted([0; fractions; 1]));

    assert(isempty(evalc('gmsflow.Space(model);')));
    gmsflow.setLog('debug');
    printed = evalc('gmsflow.Space(model);');
    gmsflow.setLog('off');
    assert(strncmp(printed, 'gmsflow: ', 9) && isempty(evalc('gmsflow.Space(model);')));
end

function test_version_and_help()
    [release, abi] = gmsflow.version();
    assert(~isempty(regexp(release, '^\d+\.\d+\.\d+$', 'once')) && abi == 1);
    topics = {'incompGMS', 'gmsflow.fromMRST', 'gmsflow.setLog', 'gmsflow.Model', ...
              'gmsflow.Model.network', 'gmsflow.Space', 'gmsflow.Solver', 'gmsflow.Solver.solve'};
    for topic = topics
        heading = upper(regexprep(topic{1}, '.*\.', ''));
        assert(~isempty(strfind(help(topic{1}), heading)), 'no help for %s', topic{1});
    end
end

function [solver, neighbors, trans] = random_network()
    G = small_grid([6, 5, 4], 0);
    neighbors = double(G.faces.neighbors);
    trans = 10 .^ (2 * rand(G.faces.num, 1));
    model = gmsflow.Model.network(G.cells.num, G.faces.neighbors, trans);
    assert(isequal(model.faces(), neighbors));
    solver = gmsflow.Solver(gmsflow.Space(model, 'block', 20), 'tolerance', 1e-9);
end

function solver = corner_to_corner(space, count)
    solver = gmsflow.Solver(space, 'threads', 1);
    solver.setSources([1; zeros(count - 2, 1); -1]);
    solver.solve();
end
