function jumps = mrstJumps(bcp, network)
    % MRSTJUMPS  MRST's periodic conditions as a head on each face, or 0 if there are none.
    %
    %   A periodic grid joins its opposite sides by inner faces, which the pressure jumps across.
    jumps = 0;
    if isempty(bcp)
        return
    end
    if ~isscalar(bcp) || ~all(isfield(bcp, {'face', 'value'})) || ...
            ~any(numel(bcp.value) == [1, numel(bcp.face)])
        error('gmsflow:argument', ...
              'bcp must have a value for each face, as from makePeriodicGridMulti3d.');
    end
    gmsflow.internal.requireIndices(bcp.face, 'bcp.face', numel(network.from));
    gmsflow.internal.requireFinite(bcp.value, 'bcp.value', -Inf);
    outer = find(~all(network.neighbors(bcp.face, :), 2), 1);
    if ~isempty(outer)
        error('gmsflow:argument', ['bcp.face(%d) is %d, which is on the boundary: G must be ', ...
                                   'the periodic grid.'], outer, bcp.face(outer));
    end
    jumps = zeros(size(network.from));
    jumps(bcp.face) = bcp.value;
end
