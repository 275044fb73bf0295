function wells = mrstWells(W, flow, g)
    % MRSTWELLS  MRST's wells in the library's terms: cells, index, head, kind and value.
    wells = struct('cells', {}, 'index', {}, 'head', {}, 'kind', {}, 'value', {});
    if ~isempty(W) && ~all(isfield(W, {'cells', 'WI', 'type', 'val'}))
        error('gmsflow:argument', 'wells must have cells, WI, type and val, as from addWell.');
    end
    for k = 1:numel(W)
        name = sprintf('W(%d)', k);
        cells = double(W(k).cells(:));
        gmsflow.internal.requireIndices(cells, [name, '.cells'], numel(flow.mobility));
        index = perPerforation(W(k), 'WI', name, 0) .* perPerforation(W(k), 'cstatus', name, 1);
        gmsflow.internal.requireFinite(index, [name, '.WI'], 0);
        [kind, value] = control(W(k), name, index);
        head = zeros(size(cells));
        if any(g) && ~strcmp(kind, 'no_flow')
            head = norm(g) * density(W(k), name, index, flow) * perPerforation(W(k), 'dZ', name, 0);
        end
        wells(k) = struct('cells', cells, 'index', index, 'head', head, ...
                          'kind', kind, 'value', value);
    end
end

function values = perPerforation(well, field, name, default)
    values = default;
    if isfield(well, field) && ~isempty(well.(field))
        values = double(well.(field)(:));
    end
    if ~isscalar(values) && numel(values) ~= numel(well.cells)
        error('gmsflow:argument', '%s.%s has %d values for %d perforations.', ...
              name, field, numel(values), numel(well.cells));
    end
    values = values .* ones(numel(well.cells), 1);
end

function [kind, value] = control(well, name, index)
    if (isfield(well, 'status') && isequal(well.status, false)) || all(index == 0)
        [kind, value] = deal('no_flow', 0);
        return
    elseif strcmpi(well.type, 'bhp')
        kind = 'pressure';
    elseif strcmpi(well.type, 'rate')
        kind = 'inflow';
    else
        error('gmsflow:unsupported', ...
              '%s has the control ''%s'', which is not supported: use ''bhp'' or ''rate''.', ...
              name, well.type);
    end
    value = well.val;
    if ~isnumeric(value) || ~isscalar(value) || ~isfinite(value)
        error('gmsflow:argument', '%s.val must be one finite number.', name);
    end
end

function rho = density(well, name, index, flow)
    % An injector is full of what it injects; a producer, of what its perforations draw.
    injects = (isfield(well, 'sign') && any(well.sign > 0)) || ...
              (strcmpi(well.type, 'rate') && well.val > 0);
    if ~injects
        rho = index' * flow.density(well.cells(:)) / max(sum(index), realmin);
    elseif isfield(well, 'compi') && ~isempty(well.compi)
        phases = 1:min(numel(well.compi), numel(flow.rho));
        rho = flow.rho(phases) * reshape(well.compi(phases), [], 1);
    else
        error('gmsflow:argument', '%s injects under gravity, so it needs a compi.', name);
    end
end
