function fall = mrstFall(G, network, g)
    % MRSTFALL  g . (face centroid - cell centroid) on the `from` and `to` side of each face.
    %
    %   It is empty without gravity. Non-neighbour connections have no centroid and get 0.
    fall = [];
    g = reshape(g(1:G.griddim), [], 1);
    if ~any(g)
        return
    end
    if ~isfield(G.cells, 'centroids') || ~isfield(G.faces, 'centroids')
        error('gmsflow:argument', 'Gravity needs the centroids of G: call computeGeometry.');
    end
    if size(G.cells.centroids, 2) ~= G.griddim
        error('gmsflow:unsupported', 'Gravity along a surface grid is not supported.');
    end
    faces = 1:G.faces.num;
    for side = {'from', 'to'}
        cells = network.(side{1});
        values = zeros(size(cells));
        values(faces) = (G.faces.centroids - G.cells.centroids(cells(faces), :)) * g;
        fall.(side{1}) = values;
    end
    fall.from(network.neighbors(:, 1) == 0) = 0;
    fall.to(network.neighbors(:, 2) == 0) = 0;
end
