function state = incompGMS(state, G, solver, fluid, varargin)
    % INCOMPGMS  Solve MRST's incompressible pressure equation with gmsflow.
    %
    %   solver = gmsflow.fromMRST(G, T, 'tolerance', 1e-3);
    %   state = incompGMS(state, G, solver, fluid, 'bc', bc, 'src', src, 'wells', W);
    %
    %   It stands in for incompTPFA, and fills state.pressure, state.flux, state.facePressure and
    %   the flux, pressure and cdp of state.wellSol. The flux is conservative at any tolerance.
    %
    %   Options:
    %     'bc'       Pressure and flux conditions, from addBC.
    %     'bcp'      Pressure jumps on a periodic grid, from makePeriodicGridMulti3d.
    %     'src'      Sources, from addSource.
    %     'wells'    Wells under 'bhp' or 'rate' control, from addWell; also called 'W'. A false
    %                `status` shuts a well, and a false `cstatus` a perforation.
    %     'pc_form'  The pressure to solve for: 'nonwetting' (default), 'wetting' or 'symmetric'.
    %     'verbose'  Print the iterations and the error bound.
    %
    %     'use_trans'         T has one value a face. The T given to gmsflow.fromMRST decides.
    %     'MatrixOutput'      Leave the linear system in state.A and state.rhs, wells after cells.
    %     'reduce'            Leave it there with the wells eliminated.
    %     'condition_number'  Print an estimate of its condition number.
    %     'LinSolve'          Ignored.
    %     'gravity'           As in incompTPFA, gravity() acts. Another vector gets a warning.
    %
    %   Forces may change between calls. With no pressure condition the rates must balance, and
    %   the first cell's pressure is 0.
    %
    %   See also gmsflow.fromMRST, gmsflow.MRSTSolver.
    if ~isa(solver, 'gmsflow.MRSTSolver')
        error('gmsflow:argument', 'The third argument must come from gmsflow.fromMRST(G, T).');
    end
    g = [0, 0, 0];
    if exist('gravity', 'file')
        g = gravity();
    end
    network = solver.networkOf(G, g);
    options = gmsflow.internal.mrstOptions(varargin, g, network.byFace);
    flow = gmsflow.internal.mrstFluid(state, fluid, options.pc_form);
    if numel(flow.mobility) ~= network.cellCount
        error('gmsflow:argument', 'The state has saturations for %d cells, but G has %d.', ...
              numel(flow.mobility), network.cellCount);
    end
    boundary = gmsflow.internal.mrstBoundary(options.bc, network);
    wells = gmsflow.internal.mrstWells(options.wells, flow, g);
    [headFrom, headTo] = halfHeads(G, network, flow);
    jumps = gmsflow.internal.mrstJumps(options.bcp, network);
    forces = struct('sources', sourceRates(options.src, network.cellCount), ...
                    'head', headFrom - headTo + jumps, 'boundary', boundary, 'wells', {wells}, ...
                    'floating', ~any(boundary.fixed) && ~any(strcmp({wells.kind}, 'pressure')));
    if isempty(options.bc) && isempty(options.src) && isempty(wells) && ...
            isequal(forces.head, 0) && ~options.matrixoutput
        warning('gmsflow:noDrivingForce', 'Nothing drives a flow, so the state is left as it is.');
        return
    end
    if options.matrixoutput || options.reduce || options.condition_number
        state = withSystem(state, network, flow, forces, options);
    end

    engine = solver.engineFor({wells.cells}, boundary.face);
    setProblem(engine, network, flow, forces);
    engine.solve();
    if options.verbose
        fprintf('incompGMS: %d iterations, error bound %.2e\n', ...
                engine.stat('iterations'), engine.stat('error_bound'));
    end

    p = engine.pressure();
    datum = 0;
    if forces.floating
        datum = p(1);
    end
    state.pressure = p - datum;
    state.flux = engine.flux();
    state.facePressure = facePressure(state.pressure, network, flow, headFrom, headTo, boundary);
    state = withWellResults(state, engine, wells, datum);
end

function setProblem(engine, network, flow, forces)
    % The wells follow the cells' mobility even when the faces have their own.
    engine.setMobility('cells', flow.mobility);
    if network.byFace
        engine.setMobility('faces', (flow.mobility(network.from) + flow.mobility(network.to)) / 2);
    end
    engine.setSources(forces.sources);
    if isequal(forces.head, 0)
        engine.setHead([]);
    else
        engine.setHead(forces.head);
    end
    boundary = forces.boundary;
    fixed = boundary.fixed;
    engine.setBoundary('pressure', boundary.face(fixed), boundary.value(fixed));
    engine.setBoundary('inflow', boundary.face(~fixed), boundary.value(~fixed));
    for k = 1:numel(forces.wells)
        well = forces.wells(k);
        engine.setWellIndex(k, well.index);
        engine.setWellHead(k, well.head);
        engine.setWell(k, well.kind, well.value);
    end
end

function state = withSystem(state, network, flow, forces, options)
    [A, rhs] = gmsflow.internal.mrstSystem(network, flow, forces);
    if options.condition_number
        fprintf('incompGMS: the condition number is about %.4g\n', condest(A));
    end
    if options.reduce
        cells = 1:network.cellCount;
        wells = network.cellCount + 1:numel(rhs);
        share = A(cells, wells) * spfun(@(entry) 1 ./ entry, A(wells, wells));
        state.A = A(cells, cells) - share * A(wells, cells);
        state.rhs = full(rhs(cells) - share * rhs(wells, :));
    elseif options.matrixoutput
        state.A = A;
        state.rhs = rhs;
    end
end

function [from, to] = halfHeads(G, network, flow)
    % The pressure gained at rest from each side's cell to the face, or 0 if there is none at all.
    from = 0;
    to = 0;
    if isfield(G, 'grav_pressure')
        sides = zeros(size(network.neighbors));
        sides(network.slot) = G.grav_pressure(G, flow.density);
        from = sides(:, 1);
        to = sides(:, 2);
    elseif ~isempty(network.fall)
        from = flow.density(network.from) .* network.fall.from;
        to = flow.density(network.to) .* network.fall.to;
    end
    if ~isempty(flow.pc)
        halfJump = (flow.pc(network.from) - flow.pc(network.to)) / 2;
        from = from + flow.pcShare(network.from) .* halfJump;
        to = to - flow.pcShare(network.to) .* halfJump;
    end
end

function rates = sourceRates(src, cellCount)
    rates = [];
    if isempty(src)
        return
    end
    if ~isscalar(src) || ~all(isfield(src, {'cell', 'rate'})) || numel(src.cell) ~= numel(src.rate)
        error('gmsflow:argument', 'src must have a rate for each cell, as from addSource.');
    end
    gmsflow.internal.requireIndices(src.cell, 'src.cell', cellCount);
    gmsflow.internal.requireFinite(src.rate, 'src.rate', -Inf);
    rates = accumarray(double(src.cell(:)), double(src.rate(:)), [cellCount, 1]);
end

function values = facePressure(p, network, flow, headFrom, headTo, boundary)
    % The pressure at which a face's two halves carry the same flux.
    [from, to] = gmsflow.internal.mrstHalves(network, flow);
    total = from + to;
    values = (from .* (p(network.from) + headFrom) + to .* (p(network.to) + headTo)) ./ total;
    values(boundary.face) = values(boundary.face) + boundary.value ./ total(boundary.face);
    values(boundary.face(boundary.fixed)) = boundary.value(boundary.fixed);
end

function state = withWellResults(state, engine, wells, datum)
    for k = 1:numel(wells)
        [bhp, inflow] = engine.wellResult(k);
        state.wellSol(k).flux = inflow;
        state.wellSol(k).pressure = bhp - datum * ~strcmp(wells(k).kind, 'no_flow');
        state.wellSol(k).cdp = wells(k).head;
    end
    if ~isempty(wells)
        % Transport pairs wellSol with the wells, so results of removed ones must go.
        state.wellSol = state.wellSol(1:numel(wells));
    end
end
