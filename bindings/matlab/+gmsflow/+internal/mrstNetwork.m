function network = mrstNetwork(G, T)
    % MRSTNETWORK  An MRST grid as tables with a row for each face and a column for each side.
    %
    %   Non-neighbour connections follow the faces. On the outside of a boundary face, `half` is 0
    %   and `from` or `to` repeats the cell inside, so that formulas need no special case.
    if ~isstruct(G) || ~all(isfield(G, {'cells', 'faces', 'griddim'}))
        error('gmsflow:argument', 'G must be an MRST grid.');
    end
    links = zeros(0, 2);
    if isfield(G, 'nnc') && isfield(G.nnc, 'cells')
        links = reshape(double(G.nnc.cells), [], 2);
    end
    neighbors = [double(G.faces.neighbors); links];
    faceCount = size(neighbors, 1);
    face = double(G.cells.faces(:, 1));
    checkLength(T, numel(face), numel(links), faceCount);
    T = full(double(T(:)));
    gmsflow.internal.requireFinite(T, 'T', 0);
    loop = find(neighbors(:, 1) == neighbors(:, 2), 1);
    if ~isempty(loop)
        error('gmsflow:unsupported', ...
              'Face %d has the same cell on both sides: periodic grids are not supported.', loop);
    end

    owner = repelem((1:G.cells.num)', double(diff(G.cells.facePos(:))));
    network.slot = face + faceCount * (neighbors(face, 1) ~= owner(:));
    stray = find(neighbors(network.slot) ~= owner(:), 1);
    if ~isempty(stray)
        error('gmsflow:argument', 'G is broken: cell %d has face %d, but is not its neighbor.', ...
              owner(stray), face(stray));
    end
    network.half = zeros(faceCount, 2);
    network.half(network.slot) = T(1:numel(face));
    network.half(G.faces.num + 1:end, :) = reshape(T(numel(face) + 1:end), [], 2);

    network.cellCount = G.cells.num;
    network.gridNeighbors = G.faces.neighbors;
    network.neighbors = neighbors;
    network.from = neighbors(:, 1) + (neighbors(:, 1) == 0) .* neighbors(:, 2);
    network.to = neighbors(:, 2) + (neighbors(:, 2) == 0) .* neighbors(:, 1);
    network.halfFrom = network.half(:, 1);
    network.halfTo = network.half(:, 2);
end

function checkLength(T, halfFaces, linkSides, faceCount)
    if ~isnumeric(T) || ~isreal(T)
        error('gmsflow:argument', 'T must be real numbers, as from computeTrans.');
    elseif numel(T) == halfFaces + linkSides
        return
    elseif numel(T) == faceCount
        error('gmsflow:unsupported', ['T has one value a face, as for ''use_trans'', which ', ...
                                      'is not supported: pass half-transmissibilities.']);
    end
    error('gmsflow:argument', ['T has %d values, but needs %d: one for each row of ', ...
                               'G.cells.faces, then %d for G.nnc.cells.'], ...
          numel(T), halfFaces + linkSides, linkSides);
end
