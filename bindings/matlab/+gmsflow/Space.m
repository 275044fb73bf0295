classdef Space < gmsflow.internal.Handle
    % SPACE  A model's multiscale basis. Build it once; any number of solvers can share it.
    %
    %   space = gmsflow.Space(model, name, value, ...)
    %   space = gmsflow.Space.load(model, path)
    %
    %   Options, all with defaults that work:
    %     'block'      Fine cells in a coarse block, by axis, such as [10 10]. On a network,
    %                  the number of cells to aim for.
    %     'offline'    Functions in a block or neighbourhood.
    %     'threshold'  Keeps every mode whose eigenvalue is under it; 'offline' is then the most.
    %     'edges'      Nodal scheme: 'oscillatory' or 'linear'.
    %     'threads'    Threads for the build.
    %     'partition'  Two-point scheme: your own block number for each cell.
    %     'progress'   A function that is called with the fraction done. An error in it cancels
    %                  the build, as does Ctrl-C.
    %
    %   Methods: blockCount, partition, offlineCounts, save. For each: help gmsflow.Space.save.
    %
    %   See also gmsflow.Model, gmsflow.Solver.

    properties (Hidden)
        % The model's numbers of cells, volumes and faces, since the space may outlive it.
        counts
    end

    methods (Static)

        function space = load(model, path)
            % LOAD  space = gmsflow.Space.load(model, path) reads a space saved for this model.
            space = gmsflow.Space(model, {path});
        end

    end

    methods

        function self = Space(model, varargin)
            % SPACE  space = gmsflow.Space(model, name, value, ...) builds the basis.
            gmsflow.internal.requireClass(model, 'model', 'gmsflow.Model');
            self.counts = struct('cells', model.count('cells'), ...
                                 'volumes', model.count('volumes'), ...
                                 'faces', model.count('faces'));
            if isscalar(varargin) && iscell(varargin{1}) % from load
                self.id = gmsflow.internal.call('load', model.id, varargin{1}{:});
            else
                self.id = gmsflow.internal.buildSpace(model, gmsflow.internal.parsePairs(varargin));
            end
        end

        function n = blockCount(self)
            % BLOCKCOUNT  n = space.blockCount() is the number of coarse blocks.
            n = gmsflow.internal.call('block_count', self.id);
        end

        function blocks = partition(self)
            % PARTITION  blocks = space.partition() is each cell's block, or 0 if it is inactive.
            blocks = gmsflow.internal.call('partition', self.id, self.counts.cells);
        end

        function counts = offlineCounts(self)
            % OFFLINECOUNTS  counts = space.offlineCounts() has each block's offline functions.
            %
            %   In the nodal scheme it has each neighbourhood's, with x fastest.
            counts = gmsflow.internal.call('offline_counts', self.id);
        end

        function save(self, path)
            % SAVE  space.save(path) writes the space to a file, for gmsflow.Space.load.
            gmsflow.internal.call('save', self.id, path);
        end

    end
end
