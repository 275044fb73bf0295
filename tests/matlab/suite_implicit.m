function tests = suite_implicit()
    % GMSFlowSolverAD in the real MRST, which MRST_ROOT names. It prints the iterations.
    use_mrst();
    warning('off', 'Octave:classdef-to-struct');
    tests = localfunctions();
end

function test_as_the_stage_of_cpr()
    [model, state, schedule] = waterflood();
    stage = GMSFlowSolverAD();
    earlier = gmsflow.MatrixSolver(1);
    [ours, count] = simulate(model, state, schedule, 'LinearSolver', cpr(stage));
    % Handles are numbered in turn. Eliminating a well joins its perforations, and not all of those
    % entries are in the first Newton step's matrix.
    assert(stage.engine.id - earlier.id <= 2, 'the space was built more than twice');
    [exact, least] = simulate(model, state, schedule, 'LinearSolver', cpr(BackslashSolverAD()));
    fprintf('      %d linear iterations, and %d with an exact stage\n', count, least);
    assert(count <= 1.5 * least);
    assert_same_flood(ours, exact);
end

function test_as_the_pressure_solver_of_a_sequential_model()
    [model, state, schedule] = waterflood();
    solver = GMSFlowSolverAD();
    sequential = @(solver) getSequentialModelFromFI(model, 'pressureLinearSolver', solver);
    ours = simulate(sequential(solver), state, schedule);
    assert(solver.engine.stat('iterations') > 0);
    assert_same_flood(ours, simulate(sequential(BackslashSolverAD()), state, schedule));
end

function test_the_protocol()
    A = gallery('poisson', 40);
    b = rand(1600, 2);
    solver = GMSFlowSolverAD('tolerance', 1e-10, 'options', {'block', 40});
    solver.setupSolver(-A, b(:, 1));
    space = solver.engine.id;
    apply = @(r) solver.solveLinearSystem(-A, r);
    assert_close(apply(b * [2; -3]), apply(b) * [2; -3], 1e-4, 'a combination');
    assert(~any(apply(0 * b / 0)));
    solver.cleanupSolver(-A, b(:, 1));
    [x, report] = solver.solveLinearSystem(-2 * A, b(:, 1), []);
    assert(report.Converged && report.Residual <= 1e-10 && solver.engine.id == space);
    assert_close(x, -2 * A \ b(:, 1), 1e-7, 'x');
    solver.maxIterations = 1;
    [~, report] = solver.solveLinearSystem(A, b(:, 1));
    assert(~report.Converged && report.Iterations == 1);
end

function solver = cpr(stage)
    solver = CPRSolverAD('ellipticSolver', stage, 'tolerance', 1e-6, 'maxIterations', 100);
end

function [model, state, schedule] = waterflood()
    % Compressible oil and water under gravity, on a faulted grid with three wells.
    gravity('reset', 'on');
    [G, rock, W] = faulted_model([20, 14, 8]);
    fluid = initSimpleADIFluid('phases', 'WO', 'mu', [1, 5] * centi * poise, 'rho', [1000, 700], ...
                               'n', [2, 2], 'c', [1e-6, 1e-4] / barsa, 'pRef', 200 * barsa);
    model = TwoPhaseOilWaterModel(G, rock, fluid);
    state = initResSol(G, 205 * barsa, [0.1, 0.9]);
    schedule = simpleSchedule([1, 3, 10, 20, 30, 30] * day, 'W', W);
end

function [last, iterations] = simulate(model, state, schedule, varargin) %#ok<INUSD>
    evalc('[wells, states, report] = simulateScheduleAD(state, model, schedule, varargin{:});');
    assert(~report.Failure);
    last = struct('state', states{end}, 'wells', {wells{end}});
    iterations = 0;
    for control = report.ControlstepReports(:)'
        for step = control{1}.StepReports(:)'
            for newton = step{1}.NonlinearReport(:)'
                if isfield(newton{1}.LinearSolver, 'Iterations')
                    iterations = iterations + newton{1}.LinearSolver.Iterations;
                end
            end
        end
    end
end

function assert_same_flood(ours, theirs)
    assert(max(theirs.state.s(:, 1)) > 0.5, 'too little water has moved to show anything');
    level = min(theirs.state.pressure);
    errors = [assert_close(ours.state.pressure - level, theirs.state.pressure - level, 1e-4, 'p')
              assert_close(ours.state.s, theirs.state.s, 1e-4, 'saturation')
              assert_close([ours.wells.qWs; ours.wells.qOs], ...
                           [theirs.wells.qWs; theirs.wells.qOs], 1e-4, 'well rates')];
    fprintf('      pressure %.1e      saturation %.1e      rates %.1e\n', errors);
end
