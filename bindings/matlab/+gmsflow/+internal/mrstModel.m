function model = mrstModel(G, network)
    % MRSTMODEL  The library's model of an MRST grid: a lattice if its cells have places in a box.
    if hasPlaces(G)
        model = gmsflow.Model.lattice(G.cartDims, G.cells.indexMap, ...
                                      network.neighbors, network.half);
    else
        model = gmsflow.Model.network(G.cells.num, network.neighbors, network.half);
    end
end

function yes = hasPlaces(G)
    % Grids that were refined, or given fracture cells, keep these fields though they no longer fit.
    yes = isfield(G, 'cartDims') && isfield(G.cells, 'indexMap') && ...
          isnumeric(G.cartDims) && isnumeric(G.cells.indexMap) && any(numel(G.cartDims) == 1:3);
    if yes
        dims = double(G.cartDims(:));
        places = sort(double(G.cells.indexMap(:)));
        yes = numel(places) == G.cells.num && all(mod([dims; places], 1) == 0) && ...
              all(dims >= 1) && all(diff([0; places; prod(dims) + 1]) > 0);
    end
end
