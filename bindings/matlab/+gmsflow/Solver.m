classdef Solver < gmsflow.internal.Handle
    % SOLVER  Mobility and driving forces in; pressure and conservative fluxes out.
    %
    %   solver = gmsflow.Solver(space, name, value, ...)
    %
    %   It solves  flux = T (p_from - p_to + head),  with each volume's outflow equal to its
    %   source plus its wells' inflow. Anything may change between two solves.
    %
    %   Options:
    %     'tolerance'        The error bound to reach (0.01), or 'none' for one coarse solve.
    %     'max_iterations'   The limit at which solve warns and returns (500).
    %     'loops'            'keep', or 'cancel' for a flux without false loops.
    %     'threads'          Threads for this solver.
    %     'reconstruction'   Nodal scheme: 'patch' or 'element'.
    %     'enrich_fraction'  Nodal scheme: the share of the squared residual to enrich (1).
    %
    %   Methods. For each: help gmsflow.Solver.solve, and so on.
    %     Input    setOptions, setMobility, setMultiplier, setBoundary, setFixed, setSources,
    %              setHead, setAccumulation
    %     Wells    addWell, setWell, setWellIndex, setWellHead, setWellMobility
    %     Solving  solve, enrich, dropOnline
    %     Results  pressure, flux, transmissibility, velocity, wellResult, fixedInflow, stat,
    %              blockErrors
    %     Fitting  adjoint, gradient
    %
    %   See also gmsflow.Model, gmsflow.Space.

    properties (Hidden)
        % The lengths of the results.
        counts
        perforations = []
        fixedCount = 0
        solvedFixedCount = 0
    end

    methods

        function self = Solver(space, varargin)
            % SOLVER  solver = gmsflow.Solver(space, name, value, ...)
            gmsflow.internal.requireClass(space, 'space', 'gmsflow.Space');
            options = gmsflow.internal.workerThreads(gmsflow.internal.parsePairs(varargin));
            words = gmsflow.internal.optionText(options);
            self.id = gmsflow.internal.call('new_solver', space.id, words);
            self.counts = space.counts;
            self.counts.blocks = space.blockCount();
            self.counts.mobilities = self.counts.cells;
        end

        function setOptions(self, varargin)
            % SETOPTIONS  solver.setOptions(name, value, ...) changes only the options given.
            words = gmsflow.internal.optionText(gmsflow.internal.parsePairs(varargin));
            gmsflow.internal.call('set_options', self.id, words);
        end

        function setMobility(self, location, values)
            % SETMOBILITY  solver.setMobility(location, values) on 'cells', 'volumes' or 'faces'.
            %
            %   On cells it scales each half-transmissibility. On faces it scales the whole, for
            %   simulators that upwind. It starts at 1.
            gmsflow.internal.call('set_mobility', self.id, location, values);
            self.counts.mobilities = numel(values);
        end

        function setMultiplier(self, location, values)
            % SETMULTIPLIER  solver.setMultiplier(location, values) changes the rock in place.
            %
            %   It scales the permeability of 'cells' or the transmissibility of 'faces', on top of
            %   the mobility, and not the well indices. The space is kept. [] removes it.
            gmsflow.internal.call('set_multiplier', self.id, location, values);
        end

        function setBoundary(self, kind, faces, values)
            % SETBOUNDARY  solver.setBoundary(kind, faces, values) changes the faces listed.
            %
            %   kind    'pressure', 'inflow' (a rate into the model) or 'no_flow', as at the start.
            %   faces   Indices of boundary faces, or a logical mask over all faces.
            %   values  One for each face, or one for all. 'no_flow' needs none.
            if nargin < 4
                values = gmsflow.internal.closedValue(kind);
            end
            [faces, values] = listed(faces, values, self.counts, 'faces');
            gmsflow.internal.call('set_boundary', self.id, kind, faces, values);
        end

        function setFixed(self, volumes, pressure)
            % SETFIXED  solver.setFixed(volumes, pressure) holds volumes at pressures.
            %
            %   It replaces the earlier list, and [], [] frees them all. volumes may be a logical
            %   mask, and one pressure may serve them all.
            [volumes, pressure] = listed(volumes, pressure, self.counts, 'volumes');
            gmsflow.internal.call('set_fixed', self.id, volumes, pressure);
            self.fixedCount = numel(volumes);
        end

        function setSources(self, rates)
            % SETSOURCES  solver.setSources(rates) sets a rate into each volume; [] removes them.
            gmsflow.internal.call('set_sources', self.id, rates);
        end

        function setHead(self, head)
            % SETHEAD  solver.setHead(head) sets each face's gravity and capillary head.
            %
            %   With depth z, gravity gives  rho g (z_to - z_from).  [] removes the heads.
            gmsflow.internal.call('set_head', self.id, head);
        end

        function setAccumulation(self, coefficient, previous)
            % SETACCUMULATION  solver.setAccumulation(coefficient, previous), for compressibility.
            %
            %   It adds  coefficient .* (p - previous)  to each volume's outflow. The coefficient
            %   is pore volume times compressibility over the time step. [], [] removes the term.
            gmsflow.internal.call('set_accumulation', self.id, coefficient, previous);
        end

        function well = addWell(self, cells, wellIndex)
            % ADDWELL  well = solver.addWell(cells, wellIndex) adds a shut well and numbers it.
            %
            %   A perforation's inflow is  wellIndex * mobility * (bhp - p_cell + head).
            well = gmsflow.internal.call('add_well', self.id, cells, wellIndex);
            self.perforations(well) = numel(cells);
        end

        function setWell(self, well, kind, value)
            % SETWELL  solver.setWell(well, kind, value) sets a well's control.
            %
            %   kind is 'pressure' (bottom-hole), 'inflow' (the total rate, positive for
            %   injection) or 'no_flow' (shut, which needs no value).
            if nargin < 4
                value = gmsflow.internal.closedValue(kind);
            end
            gmsflow.internal.call('set_well', self.id, well, kind, value);
        end

        function setWellIndex(self, well, wellIndex)
            % SETWELLINDEX  solver.setWellIndex(well, wellIndex); zero closes a perforation.
            gmsflow.internal.call('set_well_index', self.id, well, wellIndex);
        end

        function setWellHead(self, well, head)
            % SETWELLHEAD  solver.setWellHead(well, head) sets each perforation's head.
            %
            %   It is the pressure in the well at the perforation, less the bottom-hole pressure.
            gmsflow.internal.call('set_well_head', self.id, well, head);
        end

        function setWellMobility(self, well, mobility)
            % SETWELLMOBILITY  solver.setWellMobility(well, mobility), one for each perforation.
            %
            %   With [] the perforations follow their cells again.
            gmsflow.internal.call('set_well_mobility', self.id, well, mobility);
        end

        function enrich(self, levels)
            % ENRICH  solver.enrich(levels) adds online functions for the present mobility and
            % forces. In the nodal scheme they stay until dropOnline.
            gmsflow.internal.call('enrich', self.id, levels);
        end

        function dropOnline(self)
            % DROPONLINE  solver.dropOnline() returns to the offline space.
            gmsflow.internal.call('drop_online', self.id);
        end

        function converged = solve(self)
            % SOLVE  solver.solve() solves until the error bound meets the tolerance.
            %
            %   At the iteration limit it warns (gmsflow:notConverged), and the results are there
            %   and conservative. converged = solver.solve() returns false in place of the warning.
            problem = gmsflow.internal.call('solve', self.id);
            self.solvedFixedCount = self.fixedCount;
            if nargout > 0
                converged = isempty(problem);
            elseif ~isempty(problem)
                warning('gmsflow:notConverged', '%s', problem);
            end
        end

        function p = pressure(self)
            % PRESSURE  p = solver.pressure() is a column with each volume's pressure.
            p = gmsflow.internal.call('pressure', self.id, self.counts.volumes);
        end

        function v = flux(self)
            % FLUX  v = solver.flux() is a column with each face's rate, positive from -> to.
            v = gmsflow.internal.call('flux', self.id, self.counts.faces);
        end

        function T = transmissibility(self)
            % TRANSMISSIBILITY  T = solver.transmissibility() has each face's T in the last solve.
            %
            %   It is 0 on a boundary face without a given pressure.
            T = gmsflow.internal.call('transmissibility', self.id, self.counts.faces);
        end

        function v = velocity(self)
            % VELOCITY  v = solver.velocity() has a row [vx, vy, vz] for each Cartesian cell.
            v = reshape(gmsflow.internal.call('velocity', self.id, 3 * self.counts.cells), [], 3);
        end

        function [bhp, inflow] = wellResult(self, well)
            % WELLRESULT  [bhp, inflow] = solver.wellResult(well), with each perforation's inflow.
            n = 0; % the library names a well that does not exist
            if isnumeric(well) && isscalar(well) && any(well == 1:numel(self.perforations))
                n = self.perforations(well);
            end
            [bhp, inflow] = gmsflow.internal.call('well_result', self.id, well, n);
        end

        function inflow = fixedInflow(self)
            % FIXEDINFLOW  inflow = solver.fixedInflow() is the rate into the model that held each
            % fixed volume in the last solve, in the order given to setFixed.
            inflow = gmsflow.internal.call('fixed_inflow', self.id, self.solvedFixedCount);
        end

        function converged = adjoint(self, varargin)
            % ADJOINT  solver.adjoint('pressure', dp, 'flux', dv, 'bhp', dbhp, 'inflow', dq)
            %
            %   It takes the derivatives of some J by the last solve's results, and solves for
            %   gradient. They are one for each volume, face, well and perforation (well after
            %   well). One that is left out is zero. It warns, or returns false, as solve does.
            given = gmsflow.internal.parsePairs(varargin);
            names = {'pressure', 'flux', 'bhp', 'inflow'};
            arrays = cell(size(names));
            for k = 1:numel(names)
                [arrays{k}, given] = gmsflow.internal.takeOption(given, names{k}, []);
            end
            unknown = fieldnames(given);
            if ~isempty(unknown)
                error('gmsflow:argument', '''%s'' is not one of: %s.', unknown{1}, ...
                      strjoin(names, ', '));
            end
            problem = gmsflow.internal.call('adjoint', self.id, arrays{:});
            if nargout > 0
                converged = isempty(problem);
            elseif ~isempty(problem)
                warning('gmsflow:notConverged', '%s', problem);
            end
        end

        function g = gradient(self, name)
            % GRADIENT  g = solver.gradient(name) is dJ / d input, for the last adjoint's J.
            %
            %   name is 'mobility' (of cells or faces, as last set), 'cell_multiplier',
            %   'face_multiplier', 'sources', 'accumulation', 'previous', 'head', 'well_value' or
            %   'well_index'.
            n = self.counts.cells;
            if any(strcmpi(name, {'face_multiplier', 'head'}))
                n = self.counts.faces;
            elseif strcmpi(name, 'mobility')
                n = self.counts.mobilities;
            elseif strcmpi(name, 'well_value')
                n = numel(self.perforations);
            elseif strcmpi(name, 'well_index')
                n = sum(self.perforations);
            end
            g = gmsflow.internal.call('gradient', self.id, name, n);
        end

        function value = stat(self, name)
            % STAT  value = solver.stat(name) reads a statistic of the last solve.
            %
            %   Among them: 'error_bound', 'imbalance', 'iterations', 'dimension', 'time_solve'.
            value = gmsflow.internal.call('stat', self.id, name);
        end

        function errors = blockErrors(self)
            % BLOCKERRORS  errors = solver.blockErrors() is each block's share of the error bound.
            %
            %   norm(errors) is the bound. See gmsflow.Space.partition for the blocks.
            errors = gmsflow.internal.call('block_errors', self.id, self.counts.blocks);
        end

    end
end

function [indices, values] = listed(indices, values, counts, location)
    % Turns a mask into indices, and one value into one for each index.
    if islogical(indices)
        if numel(indices) ~= counts.(location)
            error('gmsflow:argument', 'The mask has %d values for %d %s.', ...
                  numel(indices), counts.(location), location);
        end
        indices = find(indices);
    end
    if isscalar(values)
        values = repmat(values, numel(indices), 1);
    end
end
