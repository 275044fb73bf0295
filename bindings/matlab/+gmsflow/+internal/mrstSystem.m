function [A, rhs] = mrstSystem(network, flow, forces)
    % MRSTSYSTEM  The linear system of incompTPFA, with a row for each cell and then for each well.
    %
    %   The library never forms it. `forces` has the sources, head, boundary and wells, and
    %   `floating` if none of them sets a pressure.
    cells = network.cellCount;
    boundary = forces.boundary;
    trans = faceTrans(network, flow);
    open = all(network.neighbors, 2);
    open(boundary.face(boundary.fixed)) = true;
    trans(~open) = 0;
    [face, side, owner] = find(network.neighbors);
    outward = sparse(owner, face, 3 - 2 * side, cells, numel(trans));
    A = outward * spdiags(trans, 0, numel(trans), numel(trans)) * outward';

    supply = boundary.value;
    supply(boundary.fixed) = supply(boundary.fixed) .* trans(boundary.face(boundary.fixed));
    rhs = full(abs(outward(:, boundary.face)) * supply - outward * (trans .* forces.head));
    if ~isempty(forces.sources)
        rhs = rhs + forces.sources;
    end
    [A, rhs] = withWells(A, rhs, forces.wells, flow.mobility);

    if forces.floating
        % Doubling one diagonal entry holds that unknown at 0.
        held = 1;
        if A(1, 1) == 0
            [~, held] = max(diag(A));
        end
        A(held, held) = 2 * A(held, held);
    end
end

function trans = faceTrans(network, flow)
    [from, to] = gmsflow.internal.mrstHalves(network, flow);
    resistance = 1 ./ [from, to];
    resistance(network.neighbors == 0) = 0;
    trans = 1 ./ sum(resistance, 2);
end

function [A, rhs] = withWells(A, rhs, wells, mobility)
    % Only a well under rate control is coupled to its cells. Any other has an equation of its own
    % for its pressure, on the scale of its perforations or, if it is shut, of the cells.
    cells = numel(rhs);
    n = cells + numel(wells);
    rhs(cells + 1:n, 1) = 0;
    entries = repmat({zeros(0, 3)}, numel(wells) + 1, 1);
    for k = 1:numel(wells)
        well = wells(k);
        row = cells + k;
        index = well.index .* mobility(well.cells) * ~strcmp(well.kind, 'no_flow');
        if strcmp(well.kind, 'inflow')
            rows = repmat(row, size(index));
            own = [well.cells, rows, -index; rows, well.cells, -index; row, row, sum(index)];
            drive = index .* well.head;
            rhs(row) = well.value - sum(drive);
        else
            scale = max([index; 0]);
            if scale == 0
                scale = full(max(diag(A)));
            end
            own = [row, row, scale];
            drive = index .* (well.value + well.head);
            rhs(row) = scale * well.value;
        end
        entries{k} = [well.cells, well.cells, index; own];
        rhs = rhs + sparse(well.cells, 1, drive, n, 1);
    end
    entries = vertcat(entries{:});
    A = blkdiag(A, sparse(n - cells, n - cells)) + ...
        sparse(entries(:, 1), entries(:, 2), entries(:, 3), n, n);
    rhs = full(rhs);
end
