classdef Model < gmsflow.internal.Handle
    % MODEL  Grid and rock. A model never changes.
    %
    %   model = gmsflow.Model.cartesian(cells, widths, perm, name, value, ...)
    %   model = gmsflow.Model.network(cellCount, neighbors, trans, name, value, ...)
    %   model = gmsflow.Model.lattice(dims, position, neighbors, trans, name, value, ...)
    %
    %   Rock lives on cells, pressure on volumes and flux on faces. The volumes are the cells,
    %   or with 'scheme', 'nodal' the boxes around the vertices of a 2D grid.
    %
    %   Methods: count, faces. For each: help gmsflow.Model.cartesian, and so on.
    %
    %   See also gmsflow.Space, gmsflow.Solver.

    methods (Static)

        function model = cartesian(cells, widths, perm, varargin)
            % CARTESIAN  A Cartesian grid in 1D, 2D or 3D, with x running fastest.
            %
            %   model = gmsflow.Model.cartesian(cells, widths, perm, name, value, ...)
            %
            %   cells   nx, [nx ny] or [nx ny nz].
            %   widths  [dx dy dz], or all nx + ny + nz widths. In 2D dz is the thickness.
            %   perm    One value a cell, or three along the last dimension: [kx ky kz].
            %           Zero makes a cell inactive.
            %
            %   Option: 'scheme', 'two_point' (the default) or 'nodal'.
            if isnumeric(cells) && ~isempty(cells)
                cells(end + 1:3) = 1;
                gmsflow.internal.requireColumns(perm, 'perm', prod(double(cells(:))), 3);
            end
            model = gmsflow.Model('cartesian', {cells, widths, perm}, varargin);
        end

        function model = network(cellCount, neighbors, trans, varargin)
            % NETWORK  Any cells joined by faces: corner-point grids, faults, fractures.
            %
            %   model = gmsflow.Model.network(cellCount, neighbors, trans, name, value, ...)
            %
            %   neighbors  A row [from to] for each face, with 0 for the outside.
            %   trans      A transmissibility for each face, or a row of its two halves.
            gmsflow.internal.requireColumns(trans, 'trans', size(neighbors, 1), 2);
            model = gmsflow.Model('network', {cellCount, neighbors, trans}, varargin);
        end

        function model = lattice(dims, position, neighbors, trans, varargin)
            % LATTICE  A network whose cells lie in a box with holes, which is solved faster.
            %
            %   model = gmsflow.Model.lattice(dims, position, neighbors, trans, name, value, ...)
            %
            %   dims      The box: nx, [nx ny] or [nx ny nz].
            %   position  Each cell's linear index in the box, as MRST's G.cells.indexMap.
            %
            %   neighbors and trans are those of gmsflow.Model.network. Faces may join any cells.
            if isnumeric(dims) && ~isempty(dims)
                dims(end + 1:3) = 1;
            end
            gmsflow.internal.requireColumns(trans, 'trans', size(neighbors, 1), 2);
            model = gmsflow.Model('lattice', {dims, position, neighbors, trans}, varargin);
        end

    end

    methods

        function self = Model(command, arrays, pairs)
            % MODEL  Use gmsflow.Model.cartesian, .network or .lattice.
            if nargin ~= 3 || ~iscell(arrays) || ...
                    ~any(strcmp(command, {'cartesian', 'network', 'lattice'}))
                error('gmsflow:argument', 'Use gmsflow.Model.cartesian, .network or .lattice.');
            end
            options = gmsflow.internal.fromOne(gmsflow.internal.parsePairs(pairs));
            words = gmsflow.internal.optionText(options);
            self.id = gmsflow.internal.call(command, arrays{:}, words);
        end

        function n = count(self, location)
            % COUNT  n = model.count(location), the number of 'cells', 'volumes' or 'faces'.
            n = gmsflow.internal.call('count', self.id, location);
        end

        function neighbors = faces(self)
            % FACES  neighbors = model.faces() has a row [from to] of volumes for each face.
            %
            %   The outside is 0, and flux is positive from the first column to the second.
            %   A Cartesian grid lists all x-faces, then all y-faces, then all z-faces.
            neighbors = gmsflow.internal.call('faces', self.id);
        end

    end
end
