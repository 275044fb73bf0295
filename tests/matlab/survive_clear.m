% Clears and reloads the gateway with objects alive. A script, since `clear all` takes everything.
% It ends with objects alive, so that the interpreter's exit is tested too.

lastwarn('');
setenv('GMSFLOW_TEST_THREADS', num2str(numel(dir('/proc/self/task'))));
for repeat = 1:20
    gmsflow.setLog('warning');
    model = gmsflow.Model.cartesian([30, 30], [1, 1, 1], 1 + rand(30));
    space = gmsflow.Space(model, 'threads', 2);
    solver = gmsflow.Solver(space, 'threads', 2);
    solver.setBoundary('pressure', [1, 31], [1, 0]);
    solver.solve();
    flux = solver.flux();
    [G, T] = small_grid([4, 3], 0);
    adapter = gmsflow.fromMRST(G, T);

    % Octave takes the first for the name of a variable, and clears gateways with the others.
    clear mex;
    clear gmsflow_mex;
    clear functions;
    assert(isequal(solver.flux(), flux) && flux(1) > 0);
    solver.setWell(solver.addWell(1, 1), 'inflow', 1);
    solver.solve();
    another = gmsflow.Solver(space);
    assert(max(space.partition()) == space.blockCount() && model.count('cells') == 900);
    fluid = struct('properties', @(state) deal(1, 1), 'saturation', @(state) state.s, ...
                   'relperm', @(s, state) s);
    W = struct('cells', {1, 12}, 'WI', 1e-12, 'type', {'rate', 'bhp'}, 'val', {1, 0});
    state = incompGMS(struct('s', ones(12, 1)), G, adapter, fluid, 'wells', W);
    assert_close(state.wellSol(2).flux, -1, 1e-12, 'production');

    clear all;
    assert(gmsflow_mex('handle_count') == 0 && ~mislocked('gmsflow_mex'));
    clear all;
end
assert(isempty(lastwarn()), 'a destructor has failed');
% A thread that was joined can stay listed for a moment.
pause(0.2);
assert(numel(dir('/proc/self/task')) <= str2double(getenv('GMSFLOW_TEST_THREADS')));

% Unloading by force frees everything, and leaves objects that can only raise errors.
stale = gmsflow.Model.cartesian(2, [1, 1, 1], [1, 1]);
munlock('gmsflow_mex');
clear gmsflow_mex;
fresh = gmsflow.Model.cartesian(3, [1, 1, 1], [1, 1, 1]);
assert_fails(@() stale.faces(), 'state', 'no longer exists');
clear stale;
solver = gmsflow.Solver(gmsflow.Space(fresh), 'threads', 2);
solver.solve();
disp('ok    survive_clear');
