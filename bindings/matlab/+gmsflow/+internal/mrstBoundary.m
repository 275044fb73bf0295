function boundary = mrstBoundary(bc, network)
    % MRSTBOUNDARY  MRST's boundary conditions, checked, as columns `face`, `value` and `fixed`.
    boundary = struct('face', zeros(0, 1), 'value', zeros(0, 1), 'fixed', false(0, 1));
    if isempty(bc)
        return
    end
    if ~isscalar(bc) || ~all(isfield(bc, {'face', 'type', 'value'})) || ~iscellstr(bc.type) || ...
            numel(bc.type) ~= numel(bc.face) || numel(bc.value) ~= numel(bc.face)
        error('gmsflow:argument', 'bc must have a type and a value for each face, as from addBC.');
    end
    boundary.face = double(bc.face(:));
    boundary.value = double(bc.value(:));
    gmsflow.internal.requireFinite(boundary.value, 'bc.value', -Inf);
    boundary.fixed = strcmpi(bc.type(:), 'pressure');
    other = find(~boundary.fixed & ~strcmpi(bc.type(:), 'flux'), 1);
    if ~isempty(other)
        error('gmsflow:unsupported', ...
              'The boundary type ''%s'' is not supported: use ''pressure'' or ''flux''.', ...
              bc.type{other});
    end

    gmsflow.internal.requireIndices(boundary.face, 'bc.face', numel(network.from));
    inner = find(all(network.neighbors(boundary.face, :), 2), 1);
    if ~isempty(inner)
        error('gmsflow:argument', 'bc.face(%d) is %d, which is not on the boundary.', ...
              inner, boundary.face(inner));
    end
    sorted = sort(boundary.face);
    repeated = sorted(diff(sorted) == 0);
    if ~isempty(repeated)
        error('gmsflow:argument', 'bc has more than one condition on face %d.', repeated(1));
    end
end
