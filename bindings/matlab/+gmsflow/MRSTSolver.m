classdef MRSTSolver < handle
    % MRSTSOLVER  What gmsflow.fromMRST returns and incompGMS takes in place of T.
    %
    %   solver.stat(name)                    A statistic of the last solve, such as 'error_bound'.
    %   solver.setOptions(name, value, ...)  Change 'tolerance' or another solver option.
    %   solver.blockErrors()                 Each block's share of the error bound.
    %   solver.partition()                   Each cell's block.
    %
    %   See also gmsflow.fromMRST, incompGMS.

    properties (Hidden)
        network
        space
        options
        engine
        % What the engine holds from earlier calls.
        wellCells = {}
        boundaryFaces = []
        % For each side of each face, gravity . (face centroid - cell centroid).
        fall = []
        fallGravity = []
    end

    methods

        function self = MRSTSolver(G, T, varargin)
            % MRSTSOLVER  Use gmsflow.fromMRST.
            % MRST's flow diagnostics and reordering solvers take the flux to have no loops.
            options = gmsflow.internal.parsePairs([{'loops', 'cancel'}, varargin]);
            pairs = [fieldnames(options), struct2cell(options)]';
            spaceOnly = ismember(pairs(1, :), {'block', 'offline', 'partition', 'progress'});
            forSpace = pairs(:, spaceOnly | strcmp(pairs(1, :), 'threads'));
            self.options = pairs(:, ~spaceOnly);

            self.network = gmsflow.internal.mrstNetwork(G, T);
            model = gmsflow.internal.mrstModel(G, self.network);
            self.space = gmsflow.Space(model, forSpace{:});
            self.engine = gmsflow.Solver(self.space, self.options{:});
        end

        function value = stat(self, name)
            % STAT  value = solver.stat(name); see gmsflow.Solver.stat.
            value = self.engine.stat(name);
        end

        function setOptions(self, varargin)
            % SETOPTIONS  solver.setOptions(name, value, ...); see gmsflow.Solver.
            self.engine.setOptions(varargin{:});
            merged = gmsflow.internal.parsePairs([self.options(:)', varargin]);
            self.options = [fieldnames(merged), struct2cell(merged)]';
        end

        function errors = blockErrors(self)
            % BLOCKERRORS  errors = solver.blockErrors(); see gmsflow.Solver.blockErrors.
            errors = self.engine.blockErrors();
        end

        function blocks = partition(self)
            % PARTITION  blocks = solver.partition() is each cell's block.
            blocks = self.space.partition();
        end

    end

    methods (Hidden)

        function network = networkOf(self, G, g)
            % The network, with each half face's fall under the gravity vector g.
            network = self.network;
            if ~all(isfield(G, {'cells', 'faces'})) || G.cells.num ~= network.cellCount || ...
                    ~isequal(G.faces.neighbors, network.gridNeighbors)
                error('gmsflow:argument', 'G is not the grid that was given to gmsflow.fromMRST.');
            end
            if ~isequal(g, self.fallGravity)
                self.fall = gmsflow.internal.mrstFall(G, network, g);
                self.fallGravity = g;
            end
            network.fall = self.fall;
        end

        function engine = engineFor(self, wellCells, boundaryFaces)
            % A gmsflow.Solver with exactly these wells, and no other boundary face open.
            if ~isequal(wellCells, self.wellCells)
                % Wells cannot be removed, so another set of them takes a new solver.
                engine = gmsflow.Solver(self.space, self.options{:});
                for k = 1:numel(wellCells)
                    engine.addWell(wellCells{k}, ones(size(wellCells{k})));
                end
                self.engine = engine;
                self.wellCells = wellCells;
            end
            engine = self.engine;
            if ~isequal(boundaryFaces, self.boundaryFaces)
                engine.setBoundary('no_flow', setdiff(self.boundaryFaces, boundaryFaces));
                self.boundaryFaces = boundaryFaces;
            end
        end

    end
end
