function [G, rock, W] = faulted_model(dims)
    % A faulted corner-point grid from MRST, with layered rock that spans three decades, a rate
    % injector on one side of the fault, and a bhp injector and a producer on the other.
    deck = simpleGrdecl(dims, 0.12);
    deck.COORD = deck.COORD .* repmat([400; 300; 60], numel(deck.COORD) / 3, 1);
    deck.ZCORN = 60 * deck.ZCORN;
    G = computeGeometry(processGRDECL(deck));
    [i, j, k] = ind2sub(G.cartDims, G.cells.indexMap);
    decades = sin(2.1 * k) + 0.5 * sin(i / 3 + k) .* cos(j / 4) + 0.5 * rand(G.cells.num, 1);
    rock = makeRock(G, 100 * milli * darcy * 10 .^ decades * [1, 1, 0.1], 0.2);

    rate = sum(poreVolume(G, rock)) / (2000 * day);
    W = verticalWell([], G, rock, 1, 1, [], 'Type', 'rate', 'Val', rate, 'Comp_i', [1, 0]);
    W = verticalWell(W, G, rock, dims(1), 1, [], 'Type', 'bhp', 'Val', 215 * barsa, ...
                     'Comp_i', [1, 0], 'Sign', 1);
    W = verticalWell(W, G, rock, dims(1), dims(2), [], 'Type', 'bhp', 'Val', 200 * barsa, ...
                     'Comp_i', [0, 1], 'Sign', -1);
end
