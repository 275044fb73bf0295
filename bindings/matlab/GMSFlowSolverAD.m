classdef GMSFlowSolverAD < LinearSolverAD
    % GMSFLOWSOLVERAD  gmsflow as a linear solver of MRST's pressure systems.
    %
    %   As the first stage of CPR, in a fully implicit model:
    %     CPRSolverAD('ellipticSolver', GMSFlowSolverAD())
    %
    %   As the pressure solver of a sequential model:
    %     getSequentialModelFromFI(model, 'pressureLinearSolver', GMSFlowSolverAD())
    %
    %   It takes the options of LinearSolverAD, with 'tolerance' (1e-8) as the relative residual
    %   and 'maxIterations' 500, and the properties below. The multiscale space is built at the
    %   first call, and kept over Newton iterations and time steps.
    %
    %   See also gmsflow.MatrixSolver, CPRSolverAD.

    properties
        % Cycles in each application as a stage of CPR.
        cycles = 2
        % Options of gmsflow.MatrixSolver for its first build, such as {'threads', 2}.
        options = {}
    end

    properties (Hidden, Transient)
        engine = []
        isSetUp = false
    end

    methods

        function solver = GMSFlowSolverAD(varargin)
            solver = solver@LinearSolverAD();
            solver.maxIterations = 500;
            solver.reduceToCell = true;
            solver = merge_options(solver, varargin{:});
        end

        function solver = setupSolver(solver, A, varargin)
            % SETUPSOLVER  Take the matrix for the calls up to cleanupSolver.
            solver.take(A);
            solver.isSetUp = true;
        end

        function solver = cleanupSolver(solver, varargin)
            % CLEANUPSOLVER  End those calls. The space stays for the next matrix.
            solver.isSetUp = false;
        end

        function [x, report] = solveLinearSystem(solver, A, b, varargin)
            % SOLVELINEARSYSTEM  Solve A * x = b to the tolerance, from a guess if one is given.
            %
            %   After setupSolver, a call that asks for no report runs `cycles` cycles instead. That
            %   is how CPR calls it, from a GMRES that needs the same linear map each time.
            if solver.isSetUp && nargout < 2
                x = solver.runCycles(A, b);
                return
            end
            timer = tic();
            solver.take(A);
            preparation = toc(timer);
            solver.engine.setOptions('tolerance', solver.tolerance, ...
                                     'max_iterations', solver.maxIterations);
            if nargout < 2
                x = solver.engine.solve(b, varargin{:});
                return
            end
            [x, converged] = solver.engine.solve(b, varargin{:});
            report = solver.getSolveReport('Converged', converged, ...
                                           'Iterations', solver.engine.stat('iterations'), ...
                                           'Residual', solver.engine.stat('residual'), ...
                                           'PreparationTime', preparation, ...
                                           'LinearSolutionTime', toc(timer) - preparation, ...
                                           'SolverTime', toc(timer));
        end

        function [description, name] = getDescription(solver)
            name = ['gmsflow', solver.id];
            description = 'Multiscale pressure solver (gmsflow)';
        end

    end

    methods (Hidden)

        function take(solver, A)
            % A copy that was saved or sent to a worker has lost the library's handle.
            if isempty(solver.engine) || solver.engine.id == 0
                solver.engine = gmsflow.MatrixSolver(A, solver.options{:});
            else
                solver.engine.update(A);
            end
        end

        function x = runCycles(solver, A, b)
            gmsflow.internal.requireIndices(solver.cycles, 'cycles', 100);
            % CPR divides the residual by its norm, which makes NaN of one that is zero.
            if all(isnan(b(:)))
                x = zeros(size(b));
                return
            end
            x = solver.engine.precondition(b);
            for cycle = 2:solver.cycles
                x = x + solver.engine.precondition(b - A * x);
            end
        end

    end
end
