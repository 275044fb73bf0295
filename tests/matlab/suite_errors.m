function tests = suite_errors()
    % Bad input raises an error that names the cause, and harms nothing.
    tests = localfunctions();
end

function test_bad_models()
    cartesian = @(varargin) gmsflow.Model.cartesian([2, 2], [1, 1, 1], varargin{:});
    assert_fails(@() cartesian([1, 1, NaN, 1]), 'argument', 'NaN');
    assert_fails(@() cartesian(ones(5, 1)), 'argument', 'perm');
    assert_fails(@() cartesian(ones(3, 4)), 'argument', 'last dimension must be 3');
    assert_fails(@() cartesian('abcd'), 'argument', 'perm must be real numbers, not char');
    assert_fails(@() cartesian(1i * ones(2)), 'argument', 'complex');
    assert_fails(@() cartesian(ones(2), 'schem', 'nodal'), 'option', 'scheme');
    assert_fails(@() cartesian(ones(2), 'scheme'), 'option', 'pairs');
    assert_fails(@() cartesian(ones(2), 'index_base', 0), 'option', 'count from 1');
    assert_fails(@() cartesian(ones(2), 'scheme', 'nodal index_base=0'), 'option', 'scheme');
    assert_fails(@() gmsflow.Model.cartesian(2.5, [1, 1, 1], 1), 'argument', 'cells(1) is 2.5');
    assert_fails(@() gmsflow.Model.cartesian([1, 1, 1, 1], [1, 1, 1], 1), 'argument', '3 axes');
    assert_fails(@() gmsflow.Model.cartesian([1e5, 1e5], [1, 1, 1], 1), 'limit', 'cells');
    assert_fails(@() gmsflow.Model.network(3, [1, 2, 3], 1), 'argument', 'two columns');
    assert_fails(@() gmsflow.Model.network(3, [1, 47], 1), 'argument', '47');
    assert_fails(@() gmsflow.Model(), 'argument', 'cartesian');
    assert_fails(@() gmsflow.Space(7), 'argument', 'gmsflow.Model');
    assert_fails(@() gmsflow.Solver(cartesian(ones(2))), 'argument', 'gmsflow.Space');
    assert_fails(@() gmsflow.Space(cartesian(ones(2)), 'ofline', 2), 'option', 'offline');
end

function test_solver_works_after_errors()
    solver = gmsflow.Solver(gmsflow.Space(gmsflow.Model.cartesian(4, [1, 1, 1], ones(4, 1))));
    assert_fails(@() solver.pressure(), 'state', 'solve');
    assert_fails(@() solver.setMobility('edges', 1), 'argument', 'cells, volumes, faces');
    assert_fails(@() solver.setMobility('cells', [1, 1, -3, 1]), 'argument', '-3');
    assert_fails(@() solver.setBoundary('pressure', [1, 5], [1, 2, 3]), 'argument', '2 faces');
    assert_fails(@() solver.setBoundary('pressure', 1), 'argument', 'without a value');
    assert_fails(@() solver.setBoundary('pressure', 0, 1), 'argument', 'faces');
    assert_fails(@() solver.setBoundary('pressure', true(1, 2), 1), 'argument', 'mask has 2');
    assert_fails(@() solver.setAccumulation(ones(4, 1), 1), 'argument', 'same length');
    assert_fails(@() solver.addWell([1, 2], 1), 'argument', 'same length');
    assert_fails(@() solver.setWell(1, 'pressure', 1), 'argument', 'well');
    assert_fails(@() solver.setOptions('tolerance', -1), 'option', 'tolerance');
    assert_fails(@() solver.enrich(2^32), 'argument', 'levels');
    solver.setSources([1, 0, 0, 0]);
    assert_fails(@() solver.solve(), 'unbalanced', 'cell');

    solver.setBoundary('pressure', 5, 0);
    solver.solve();
    assert_fails(@() solver.wellResult(3), 'argument', 'well');
    assert_fails(@() solver.stat(['iterations', char(0), 'x']), 'argument', 'NUL');
    flux = solver.flux();
    assert_close(flux(1:5), [0; 1; 1; 1; 1], 1e-12, 'flux');
end

function test_objects_free_themselves()
    before = gmsflow_mex('handle_count');
    model = gmsflow.Model.cartesian(4, [1, 1, 1], ones(4, 1));
    solver = gmsflow.Solver(gmsflow.Space(model));
    alias = solver;
    assert(gmsflow_mex('handle_count') == before + 2);
    clear model solver;
    alias.solve();
    assert(gmsflow_mex('handle_count') == before + 1);
    clear alias;
    assert(gmsflow_mex('handle_count') == before);
end

function test_stale_handles()
    model = gmsflow.Model.cartesian(4, [1, 1, 1], ones(4, 1));
    number = model.id;
    assert_fails(@() gmsflow_mex('solve', number), 'argument', 'a model was given');
    delete(model);
    successor = gmsflow.Model.cartesian(4, [1, 1, 1], ones(4, 1));
    assert_fails(@() gmsflow_mex('faces', number), 'state', 'no longer exists');
    if exist('OCTAVE_VERSION', 'builtin') % MATLAB refuses a deleted object by itself
        assert_fails(@() model.faces(), 'state', 'no longer exists');
    end
    gmsflow_mex('free', number);
    assert(successor.count('cells') == 4);
end

function test_progress_function_cancels()
    model = gmsflow.Model.cartesian([60, 60], [1, 1, 1], 1 + rand(60));
    before = gmsflow_mex('handle_count');
    stop = @(fraction) error('gmsflow:test', 'enough');
    assert_fails(@() gmsflow.Space(model, 'progress', stop), 'test', 'enough');
    assert(gmsflow_mex('handle_count') == before);
    assert_fails(@() gmsflow.Space(model, 'progress', @(fraction) delete(model)), 'state', 'build');
    assert(gmsflow_mex('handle_count') == before - 1);
end

function test_random_calls_of_the_gateway()
    source = fileread(fullfile(fileparts(which('incompGMS')), 'src', 'gmsflow_mex.c'));
    table = regexp(source, '{"(\w+)", (\d), \.', 'tokens');
    table = vertcat(table{:});
    table(ismember(table(:, 1), {'save', 'free', 'set_log'}), :) = [];
    model = gmsflow.Model.cartesian(4, [1, 1, 1], ones(4, 1));
    space = gmsflow.Space(model);
    solver = gmsflow.Solver(space);
    junk = {[], '', 'cells', 'pressure', 0, 1, 4, -1, 0.5, NaN, Inf, 1e18, 1:4, ones(2, 2, 2), ...
            {1}, struct(), int8(3), sparse(2), 1i, true, ['ab'; 'cd'], model.id, space.id};
    matrix = gmsflow.MatrixSolver(speye(4));
    handles = {model.id, space.id, solver.id, solver.id, matrix.id};
    accepted = 0;
    for trial = 1:5000
        row = randi(size(table, 1));
        inputs = [handles(randi(5)), junk(randi(numel(junk), 1, 4))];
        try
            gmsflow_mex(table{row, 1}, inputs{1:str2double(table{row, 2})});
            accepted = accepted + 1;
        catch failure
            assert(strncmp(failure.identifier, 'gmsflow:', 8) && ...
                   ~strcmp(failure.identifier, 'gmsflow:internal'), '%s', failure.message);
        end
    end
    assert(accepted > 100 && accepted < 4000);
end
