function tests = suite_mrst()
    % incompGMS beside incompTPFA in the real MRST, which MRST_ROOT names. It prints the errors.
    use_mrst();
    tests = localfunctions();
end

function test_cartesian_with_boundary_conditions()
    gravity('reset', 'off');
    [G, rock, bc] = box([40, 30]);
    src = addSource([], 615, 2e-6, 'sat', [1, 0]);
    flood(G, rock, two_phases(), @explicitTransport, {'bc', bc, 'src', src});
end

function test_faulted_with_gravity_and_wells()
    gravity('reset', 'on');
    [G, rock, W] = faulted_model([20, 14, 8]);
    assert(max(diff(G.cells.facePos)) > 6, 'the grid has no fault');
    flood(G, rock, two_phases(), @implicitTransport, {'wells', W});
end

function test_capillary_pressure()
    gravity('reset', 'on');
    [G, rock, bc] = box([12, 10, 6]);
    fluid = capillary();
    flood(G, rock, fluid, @implicitTransport, {'bc', bc});
    for form = {'wetting', 'symmetric'}
        compare(G, computeTrans(G, rock), fluid, {'bc', bc, 'pc_form', form{1}});
    end
    compare(G, computeTrans(G, rock), rmfield(fluid, 'properties'), {'bc', bc});
end

function test_non_neighbour_connections()
    gravity('reset', 'on');
    [G, rock, W] = faulted_model([12, 10, 5]);
    T = computeTrans(G, rock);
    G.nnc.cells = [1, 300; 250, 17; 590, 2];
    compare(G, [T; max(T) * rand(6, 1)], two_phases(), {'wells', W});
end

function test_no_pressure_condition()
    gravity('reset', 'on');
    [G, rock, W] = faulted_model([12, 10, 5]);
    [W.type] = deal('rate');
    [W.val] = deal(2e-3, 1e-3, -3e-3);
    compare(G, computeTrans(G, rock), two_phases(), {'W', W});
end

function test_triangles_with_gravity_in_the_plane()
    gravity('reset', 'on', 'y');
    [x, y] = ndgrid(0:15);
    points = [x(:), y(:)] + 0.4 * rand(256, 2) .* (mod(x(:), 15) & mod(y(:), 15));
    corner = find(x < 15 & y < 15);
    G = computeGeometry(triangleGrid(points, [corner + [0, 1, 17]; corner + [0, 17, 16]]));
    rock = makeRock(G, darcy * 10 .^ -(2 * rand(G.cells.num, 1)), 0.2);
    bc = addBC([], find(G.faces.centroids(:, 1) == 0), 'pressure', barsa, 'sat', [1, 0]);
    compare(G, computeTrans(G, rock), two_phases(), {'bc', bc});
end

function test_one_phase_with_cells_removed()
    gravity('reset', 'on');
    G = computeGeometry(removeCells(cartGrid([10, 10, 4]), [45, 46, 55, 56, 145, 400]));
    rock = makeRock(G, darcy * 10 .^ -(2 * rand(G.cells.num, 1)), 0.2);
    bc = pside([], G, 'LEFT', barsa);
    T = computeTrans(G, rock);
    fluid = initSingleFluid('mu', centi * poise, 'rho', 1000);
    state = initState(G, [], 0);
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-7);
    assert_same_state(incompGMS(state, G, solver, fluid, 'bc', bc), ...
                      incompTPFA(state, G, T, fluid, 'bc', bc), 1e-4);
end

function test_transmissibility_by_face()
    gravity('reset', 'on');
    [G, rock, W] = faulted_model([12, 10, 5]);
    T = 1 ./ accumarray(G.cells.faces(:, 1), 1 ./ computeTrans(G, rock));
    bc = fluxside(pside([], G, 'RIGHT', 205 * barsa), G, 'LEFT', 1e-3);
    G.nnc.cells = [1, 300; 250, 17];
    compare(G, [T; max(T) * rand(2, 1)], capillary(), {'wells', W, 'bc', bc, 'use_trans', true});
end

function test_coarse_grid()
    gravity('reset', 'off');
    G = computeGeometry(cartGrid([12, 12]));
    G = coarsenGeometry(generateCoarseGrid(G, partitionUI(G, [4, 4])));
    src = addSource([], [1; 16], [1e-5; -1e-5]);
    compare(G, darcy * rand(G.faces.num, 1), two_phases(), {'src', src, 'use_trans', true});
end

function test_periodic_grid()
    gravity('reset', 'off');
    warning('off', 'mrst:periodic_bc');
    [G, rock] = box([12, 10, 4]);
    sides = cellfun(@(side) pside([], G, side, 0), {'LEFT', 'FRONT', 'TOP'; 'RIGHT', 'BACK', ...
                                                    'BOTTOM'}, 'UniformOutput', false);
    [periodic, bcp] = makePeriodicGridMulti3d(G, sides(1, :), sides(2, :), {barsa, -2 * barsa, 0});
    compare(periodic, computeTransGp(G, periodic, rock), two_phases(), {'bcp', bcp});
end

function test_reduce_and_the_options_that_change_nothing()
    gravity('reset', 'on');
    warning('off', 'gmsflow:gravity', 'local');
    [G, rock, W] = faulted_model([12, 10, 5]);
    for option = {'reduce', 'gravity', 'gravity', 'LinSolve', 'condition_number'
                  true, gravity(), [0, 0, 0], @mldivide, true}
        compare(G, computeTrans(G, rock), two_phases(), [{'wells', W}, option']);
    end
end

function test_a_matrix_with_no_forces()
    gravity('reset', 'off');
    [G, rock] = box([5, 4]);
    compare(G, computeTrans(G, rock), two_phases(), {});
end

function test_explicit_transport_at_the_default_tolerance()
    % explicitTransport raises an error if a flux that is not conservative overfills a cell.
    gravity('reset', 'off');
    [G, rock, bc] = box([40, 30]);
    solver = gmsflow.fromMRST(G, computeTrans(G, rock));
    state = initState(G, [], 0, [1, 0]);
    state = incompGMS(state, G, solver, two_phases(), 'bc', bc);
    assert(solver.stat('error_bound') > 1e-5, 'the solve is too exact to show anything');
    state = explicitTransport(state, G, 200 * day, rock, two_phases(), 'bc', bc);
    assert_close(state.s(:, 1), ones(G.cells.num, 1), 1e-10, 'saturation');
end

function flood(G, rock, fluid, transport, forces)
    % Ten steps, with each solver driving its own saturation.
    T = computeTrans(G, rock);
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-7);
    [ours, theirs] = deal(initState(G, [], 0, [0, 1]));
    for step = 1:10
        ours = incompGMS(ours, G, solver, fluid, forces{:});
        theirs = incompTPFA(theirs, G, T, fluid, forces{:});
        errors(step) = assert_same_state(ours, theirs, 1e-4);
        ours = transport(ours, G, 40 * day, rock, fluid, forces{:});
        theirs = transport(theirs, G, 40 * day, rock, fluid, forces{:});
    end
    assert(mean(theirs.s(:, 1)) > 0.1, 'too little water has moved to show anything');
    report(errors);
    fprintf('      saturation %.1e\n', assert_close(ours.s, theirs.s, 1e-4, 'saturation'));
end

function compare(G, T, fluid, forces)
    state = initState(G, [], 0, [0, 1]);
    water = rand(G.cells.num, 1);
    state.s = [water, 1 - water];
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-7);
    ours = incompGMS(state, G, solver, fluid, forces{:}, 'MatrixOutput', true);
    theirs = incompTPFA(state, G, T, fluid, forces{:}, 'MatrixOutput', true);
    errors = assert_same_state(ours, theirs, 1e-4);
    % Each row of the matrix on its own scale.
    scale = diag(1 ./ full(diag(theirs.A)));
    errors.A = assert_close(scale * ours.A, scale * theirs.A, 1e-14, 'A');
    errors.rhs = assert_close(ours.rhs, theirs.rhs, 1e-14, 'rhs');
    report(errors);
    fprintf('\n');
end

function report(errors)
    for field = fieldnames(errors)'
        fprintf('      %s %.1e', field{1}, max([errors.(field{1})]));
    end
end

function [G, rock, bc] = box(dims)
    sides = [200, 150, 12];
    G = computeGeometry(cartGrid(dims, sides(1:numel(dims))));
    rock = makeRock(G, darcy * 10 .^ -(3 * rand(G.cells.num, 1)), 0.2);
    bc = fluxside([], G, 'LEFT', sum(poreVolume(G, rock)) / (1500 * day), 'sat', [1, 0]);
    bc = pside(bc, G, 'RIGHT', 100 * barsa, 'sat', [1, 0]);
end

function fluid = two_phases()
    fluid = initSimpleFluid('mu', [1, 5] * centi * poise, 'rho', [1000, 700], 'n', [2, 2]);
end

function fluid = capillary()
    fluid = initSimpleFluidPc('mu', [1, 5] * centi * poise, 'rho', [1000, 700], 'n', [2, 2], ...
                              'pc_scale', 2 * barsa);
end
