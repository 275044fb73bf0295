function bench_mrst(dims)
    % Times incompGMS beside incompTPFA in one run, on a faulted corner-point grid with gravity and
    % three wells. Both get the same saturations, those of an advancing front.
    % incompTPFA costs the same on each, so it runs on the last only.
    use_mrst();
    rand('twister', 1);
    gravity('reset', 'on');
    [G, rock, W] = faulted_model(dims);
    T = computeTrans(G, rock);
    fluid = initSimpleFluid('mu', [1, 5] * centi * poise, 'rho', [1000, 700], 'n', [2, 2]);
    fprintf('%d cells, %d faces\nBLAS: %s\n', G.cells.num, G.faces.num, version('-blas'));

    states = advancing_front(G, T, rock, fluid, W);
    started = tic();
    exact = incompTPFA(states{end}, G, T, fluid, 'wells', W);
    peer = toc(started);
    fprintf('incompTPFA: %.2f s a step\n', peer);

    disp('| Tolerance | Build, s | Step, s | Adapter, s | Iterations | Flux error | Speed-up |');
    disp('| --- | --- | --- | --- | --- | --- | --- |');
    for tolerance = [1e-2, 1e-3, 1e-7]
        started = tic();
        solver = gmsflow.fromMRST(G, T, 'tolerance', tolerance);
        build = toc(started);
        costs = zeros(numel(states), 3);
        for k = 1:numel(states)
            started = tic();
            state = incompGMS(states{k}, G, solver, fluid, 'wells', W);
            step = toc(started);
            costs(k, :) = [step, step - solver.stat('time_solve'), solver.stat('iterations')];
        end
        typical = median(costs(2:end, :));
        fprintf('| %.0e | %.2f | %.3f | %.3f | %.0f | %.1e | %.0fx |\n', tolerance, build, ...
                typical, norm(state.flux - exact.flux) / norm(exact.flux), peer / typical(1));
    end
end

function states = advancing_front(G, T, rock, fluid, W)
    % MRST's transport would take far longer than all that is timed, so a front moves along the
    % streamlines instead: saturation falls linearly with the time of flight.
    solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-3);
    state = incompGMS(initState(G, W, 0, [0, 1]), G, solver, fluid, 'wells', W);
    inner = all(G.faces.neighbors, 2);
    pairs = double(G.faces.neighbors(inner, :));
    v = state.flux(inner);
    pairs(v < 0, :) = pairs(v < 0, [2, 1]);
    n = G.cells.num;
    inflow = sparse(pairs(:, 2), pairs(:, 1), abs(v), n, n);
    injection = accumarray(vertcat(W.cells), max(vertcat(state.wellSol.flux), 0), [n, 1]);
    pores = poreVolume(G, rock);
    through = sum(inflow, 2) + injection + pores / (1e6 * day);
    flight = (spdiags(through, 0, n, n) - inflow) \ pores;

    states = cell(1, 6);
    for k = 1:numel(states)
        water = max(0, 1 - flight / (100 * k * day));
        states{k} = setfield(state, 's', [water, 1 - water]);
    end
end
