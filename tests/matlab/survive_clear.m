% Clears and reloads the gateway with objects alive. A script, since `clear all` takes everything.
% It ends with objects alive, so that the interpreter's exit is tested too.

setenv('GMSFLOW_TEST_THREADS', num2str(numel(dir('/proc/self/task'))));
for repeat = 1:20
    gmsflow.setLog('warning');
    model = gmsflow.Model.cartesian([30, 30], [1, 1, 1], 1 + rand(30));
    solver = gmsflow.Solver(gmsflow.Space(model, 'threads', 2), 'threads', 2);
    solver.setBoundary('pressure', [1, 31], [1, 0]);
    solver.solve();
    flux = solver.flux();

    clear mex;
    clear functions;
    assert(isequal(solver.flux(), flux) && flux(1) > 0);
    solver.solve();

    clear all;
    assert(gmsflow_mex('handle_count') == 0 && ~mislocked('gmsflow_mex'));
    clear all;
end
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
