function network = mrstNetwork(G, T)
    % MRSTNETWORK  An MRST grid as tables with a row for each face and a column for each side.
    %
    %   Non-neighbour connections follow the faces. On the outside of a boundary face, `half` is 0
    %   and `from` or `to` repeats the cell inside, so that formulas need no special case.
    %   `byFace` says that T had one value a face, which is then shared equally by the halves.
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
    network.byFace = isByFace(T, numel(face), numel(links), faceCount);
    T = full(double(T(:)));
    gmsflow.internal.requireFinite(T, 'T', 0);
    loop = find(neighbors(:, 1) == neighbors(:, 2), 1);
    if ~isempty(loop)
        error('gmsflow:unsupported', ['Face %d has the same cell on both sides: a periodic ', ...
                                      'grid needs two cells along each axis.'], loop);
    end

    owner = repelem((1:G.cells.num)', double(diff(G.cells.facePos(:))));
    network.slot = face + faceCount * (neighbors(face, 1) ~= owner(:));
    stray = find(neighbors(network.slot) ~= owner(:), 1);
    if ~isempty(stray)
        error('gmsflow:argument', 'G is broken: cell %d has face %d, but is not its neighbor.', ...
              owner(stray), face(stray));
    end
    if network.byFace
        network.half = T .* sum(neighbors > 0, 2) .* (neighbors > 0);
    else
        network.half = zeros(faceCount, 2);
        network.half(network.slot) = T(1:numel(face));
        network.half(G.faces.num + 1:end, :) = reshape(T(numel(face) + 1:end), [], 2);
    end

    network.cellCount = G.cells.num;
    network.gridNeighbors = G.faces.neighbors;
    network.neighbors = neighbors;
    network.from = neighbors(:, 1) + (neighbors(:, 1) == 0) .* neighbors(:, 2);
    network.to = neighbors(:, 2) + (neighbors(:, 2) == 0) .* neighbors(:, 1);
    network.halfFrom = network.half(:, 1);
    network.halfTo = network.half(:, 2);
end

function byFace = isByFace(T, halfFaces, linkSides, faceCount)
    if ~isnumeric(T) || ~isreal(T)
        error('gmsflow:argument', 'T must be real numbers, as from computeTrans.');
    end
    byFace = numel(T) ~= halfFaces + linkSides;
    if byFace && numel(T) ~= faceCount
        error('gmsflow:argument', ['T has %d values, but needs %d (one for each row of ', ...
                                   'G.cells.faces, then %d for G.nnc.cells) or %d (one for ', ...
                                   'each face and connection).'], ...
              numel(T), halfFaces + linkSides, linkSides, faceCount);
    end
end
