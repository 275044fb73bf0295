function state = hybrid_solve(state, G, T, fluid, forces)
    % The adapter's reference: a direct solve with an unknown pressure on every face, so it shares
    % neither harmonic means nor face heads with the code under test. `forces` has bc, src and W.
    cells = G.cells.num;
    links = zeros(0, 2);
    if isfield(G, 'nnc')
        links = G.nnc.cells;
    end
    faces = G.faces.num + size(links, 1);
    owner = [repelem((1:cells)', diff(double(G.cells.facePos))); links(:)];
    face = [double(G.cells.faces(:, 1)); repmat((G.faces.num + 1:faces)', 2, 1)];

    [mu, rho] = fluid.properties(state);
    phase = fluid.relperm(state.s) ./ mu;
    mobility = sum(phase, 2);
    share = phase ./ mobility;
    g = gravity();
    head = zeros(size(face));
    for h = find(face <= G.faces.num)'
        step = G.faces.centroids(face(h), :) - G.cells.centroids(owner(h), :);
        head(h) = dot(share(owner(h), :), rho) * dot(g(1:G.griddim), step);
    end
    if isfield(fluid, 'pc')
        pc = fluid.pc(state);
        onFace = accumarray(face, pc(owner), [], @mean);
        head = head + share(owner, 1) .* (onFace(face) - pc(owner));
    end

    % Nodes are cells, then faces, then wells. An edge carries weight * (x_tail - x_tip + head).
    tail = owner;
    tip = cells + face;
    weight = T .* mobility(owner);
    W = forces.W;
    given = NaN(cells + faces + numel(W), 1);
    supply = zeros(size(given));
    for k = 1:numel(W)
        node = cells + faces + k;
        mixture = W(k).compi;
        if W(k).sign < 0
            mixture = W(k).WI' * share(W(k).cells, :) / sum(W(k).WI);
        end
        cdp{k} = norm(g) * dot(mixture, rho) * W(k).dZ;
        tail = [tail; node + 0 * W(k).cells];
        tip = [tip; W(k).cells];
        weight = [weight; W(k).WI .* mobility(W(k).cells)];
        head = [head; cdp{k}];
        if strcmp(W(k).type, 'bhp')
            given(node) = W(k).val;
        else
            supply(node) = W(k).val;
        end
    end
    if ~isempty(forces.bc)
        fixed = strcmp(forces.bc.type, 'pressure');
        given(cells + forces.bc.face(fixed)) = forces.bc.value(fixed);
        supply(cells + forces.bc.face(~fixed)) = forces.bc.value(~fixed);
    end
    if ~isempty(forces.src)
        supply = supply + sparse(forces.src.cell, 1, forces.src.rate, numel(supply), 1);
    end
    if all(isnan(given))
        given(1) = 0;
    end
    [x, flow] = graph_solve([tail, tip], weight, head, given, supply);

    state.pressure = x(1:cells);
    state.facePressure = x(cells + (1:faces));
    neighbors = [double(G.faces.neighbors); links];
    state.flux = zeros(faces, 1);
    state.flux(face) = flow(1:numel(face)) .* (2 * (neighbors(face, 1) == owner) - 1);
    for k = 1:numel(W)
        state.wellSol(k) = struct('flux', flow(tail == cells + faces + k), ...
                                  'pressure', x(cells + faces + k), 'cdp', cdp{k});
    end
end
