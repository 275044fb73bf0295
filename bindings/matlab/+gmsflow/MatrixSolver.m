classdef MatrixSolver < gmsflow.internal.Handle
    % MATRIXSOLVER  Solves or preconditions a pressure matrix that you have assembled.
    %
    %   solver = gmsflow.MatrixSolver(A, name, value, ...)
    %
    %   A is square, and of the pressure kind up to a scaling of each row, of either sign. It need
    %   not be symmetric.
    %
    %   Options:
    %     'tolerance'       The relative residual to reach, norm(b - A * x) / norm(b) (1e-8).
    %     'max_iterations'  The limit at which solve warns and returns.
    %     'threads', 'block', 'offline'  As for gmsflow.Space.
    %
    %   Methods: solve, update, precondition, flux, smooth, basis, scaling, setOptions, stat. For
    %   each: help gmsflow.MatrixSolver.solve, and so on.
    %
    %   See also GMSFlowSolverAD, gmsflow.Solver.

    properties (Hidden)
        options
        % The entries that the library holds, each as 1i. It is symmetric, so that it still fits
        % when a link's upwind direction turns.
        pattern = sparse(0, 0)
    end

    methods

        function self = MatrixSolver(A, varargin)
            % MATRIXSOLVER  solver = gmsflow.MatrixSolver(A, name, value, ...) builds the space.
            given = gmsflow.internal.workerThreads(gmsflow.internal.parsePairs(varargin));
            self.options = gmsflow.internal.fromOne(given);
            self.build(checked(A));
        end

        function update(self, A)
            % UPDATE  solver.update(A) replaces the matrix.
            %
            %   The space is kept unless A has another size, or an entry (i, j) where no matrix
            %   since the last build had (i, j) or (j, i).
            A = checked(A);
            if isequal(size(A), size(self.pattern))
                values = byRows(A, self.pattern);
                if numel(values) == nnz(self.pattern)
                    gmsflow.internal.call('update_matrix', self.id, values);
                    return
                end
            end
            self.build(A);
        end

        function [x, converged] = solve(self, b, guess)
            % SOLVE  x = solver.solve(b) or solver.solve(b, guess) solves A * x = b.
            %
            %   b may have several columns. Short of the tolerance it warns (gmsflow:notConverged).
            %   [x, converged] = solver.solve(...) returns false in place of the warning.
            self.requireRows(b, 'b');
            if nargin < 3 || isempty(guess)
                guess = zeros(size(b));
            elseif ~isequal(size(guess), size(b))
                error('gmsflow:argument', 'guess has size %s, but b has size %s.', ...
                      mat2str(size(guess)), mat2str(size(b)));
            end
            x = zeros(size(b));
            converged = true;
            for k = 1:size(b, 2)
                [x(:, k), problem] = gmsflow.internal.call('solve_matrix', self.id, b(:, k), ...
                                                           guess(:, k));
                converged = converged && isempty(problem);
                if ~isempty(problem) && nargout < 2
                    warning('gmsflow:notConverged', '%s', problem);
                end
            end
        end

        function z = precondition(self, r, mode)
            % PRECONDITION  z = solver.precondition(r) is one cycle's estimate of A \ r.
            %
            %   Between updates it is a fixed linear map, and symmetric if A is, so that
            %   @(r) solver.precondition(r) suits pcg, gmres and bicgstab.
            %
            %   solver.precondition(r, 'transp') is its transpose, as bicg and qmr call for it.
            command = 'precondition';
            if nargin > 2 && strcmp(mode, 'transp')
                command = 'precondition_transposed';
            elseif nargin > 2 && ~strcmp(mode, 'notransp')
                error('gmsflow:argument', 'mode must be ''transp'' or ''notransp''.');
            end
            self.requireRows(r, 'r');
            z = zeros(size(r));
            for k = 1:size(r, 2)
                z(:, k) = gmsflow.internal.call(command, self.id, r(:, k));
            end
        end

        function F = flux(self, b, x)
            % FLUX  F = solver.flux(b, x) makes conservative fluxes of any x, if A is symmetric.
            %
            %   F(i, j) is the rate from i to j, and F(i, i) that from i to the outside. Each row
            %   of the sparse matrix F sums to its entry of b, to round-off.
            [columns, rows] = find(self.pattern);
            rates = gmsflow.internal.call('matrix_flux', self.id, b, x, numel(rows));
            F = sparse(rows, columns, rates, size(self.pattern, 1), size(self.pattern, 2));
        end

        function z = smooth(self, r)
            % SMOOTH  z = solver.smooth(r) is one sweep of the smoother, for a cycle of your own.
            z = gmsflow.internal.call('smooth', self.id, r);
        end

        function P = basis(self)
            % BASIS  P = solver.basis() has the functions of the space in its sparse columns.
            n = size(self.pattern, 1);
            entries = gmsflow.internal.call('matrix_basis', self.id, n, self.stat('basis_entries'));
            P = sparse(entries(:, 1), entries(:, 2), entries(:, 3), n, self.stat('dimension'));
        end

        function s = scaling(self)
            % SCALING  s = solver.scaling() makes P' * diag(s) * A * P the coarse matrix.
            s = gmsflow.internal.call('matrix_scaling', self.id, size(self.pattern, 1));
        end

        function setOptions(self, varargin)
            % SETOPTIONS  solver.setOptions(name, value, ...) changes only the options given.
            given = gmsflow.internal.parsePairs(varargin);
            gmsflow.internal.call('matrix_options', self.id, gmsflow.internal.optionText(given));
            for name = fieldnames(given)'
                self.options.(name{1}) = given.(name{1});
            end
        end

        function value = stat(self, name)
            % STAT  value = solver.stat(name) reads a statistic, such as 'iterations' or 'residual'.
            value = gmsflow.internal.call('matrix_stat', self.id, name);
        end

    end

    methods (Hidden)

        function build(self, A)
            entries = spones(spones(A) + spones(A') + speye(size(A)));
            if isequal(size(A), size(self.pattern))
                % Keeping the earlier entries lets a pattern that comes and goes settle.
                both = spones(entries + imag(self.pattern));
                if nnz(both) <= 2 * nnz(entries)
                    entries = both;
                end
            end
            [columns, ~] = find(entries);
            id = gmsflow.internal.call('new_matrix', cumsum([1, full(sum(entries, 1))]), ...
                                       columns, byRows(A, 1i * entries), ...
                                       gmsflow.internal.optionText(self.options));
            gmsflow_mex('free', self.id);
            self.id = id;
            self.pattern = 1i * entries;
        end

        function requireRows(self, values, name)
            if ~ismatrix(values) || size(values, 1) ~= size(self.pattern, 1)
                error('gmsflow:argument', '%s has size %s, but A has %d rows.', ...
                      name, mat2str(size(values)), size(self.pattern, 1));
            end
        end

    end
end

function A = checked(A)
    if ~isnumeric(A) || ~isreal(A) || ~ismatrix(A) || size(A, 1) ~= size(A, 2) || isempty(A)
        error('gmsflow:argument', 'A must be a real square matrix, not %s %s.', ...
              mat2str(size(A)), class(A));
    end
    A = sparse(double(A));
end

function values = byRows(A, pattern)
    % The entries of A, row by row, with a zero wherever only the pattern has one.
    values = real(nonzeros(A.' + pattern));
end
