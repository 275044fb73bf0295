function [G, T] = small_grid(dims, linkCount)
    % A grid with MRST's layout and none of its regularity: centroids are jittered, half the faces
    % point backwards, half-transmissibilities span three decades, and `linkCount` non-neighbour
    % connections join the first cells to the last. dims has two or three entries.
    count = prod(dims);
    subscripts = cell(1, numel(dims));
    [subscripts{:}] = ind2sub(dims, (1:count)');
    position = [subscripts{:}];
    stride = cumprod([1, dims]);
    neighbors = [];
    middle = [];
    for axis = 1:numel(dims)
        half = ((1:numel(dims)) == axis) / 2;
        first = find(position(:, axis) == 1);
        next = ((1:count)' + stride(axis)) .* (position(:, axis) < dims(axis));
        neighbors = [neighbors; 0 * first, first; (1:count)', next];
        middle = [middle; position(first, :) - half; position + half];
    end
    backwards = rand(size(neighbors, 1), 1) < 0.5;
    neighbors(backwards, :) = neighbors(backwards, [2, 1]);
    [face, ~, owner] = find(neighbors);
    [owner, order] = sort(owner);

    G.griddim = numel(dims);
    G.cells = struct('num', count, 'faces', int32([face(order), 0 * face]), ...
                     'facePos', int32(cumsum([1; accumarray(owner, 1)])), ...
                     'centroids', position + 0.2 * rand(size(position)));
    G.faces = struct('num', size(neighbors, 1), 'neighbors', int32(neighbors), ...
                     'centroids', middle + 0.2 * rand(size(middle)));
    if linkCount > 0
        G.nnc.cells = [1:linkCount; count + 1 - (1:linkCount)]';
    end
    T = 1e-13 * 10 .^ (3 * rand(numel(face) + 2 * linkCount, 1));
end
