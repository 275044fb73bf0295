function flow = mrstFluid(state, fluid, form)
    % MRSTFLUID  What the pressure equation needs of an MRST fluid, for each cell.
    %
    %   mobility  The sum over the phases.
    %   density   The phases' densities, weighted by their shares of the flow.
    %   pc        The capillary pressure, or empty.
    %   pcShare   How much of its gradient drives the total flux, which depends on the phase
    %             whose pressure is solved for (`form`).
    %   rho       Each phase's density, as a row.
    if ~isstruct(state)
        error('gmsflow:argument', 'state must be a structure, as from initState.');
    elseif isstruct(fluid) && all(isfield(fluid, {'properties', 'saturation', 'relperm'}))
        [mobilities, rho, flow.pc] = incompressibleFluid(state, fluid);
    elseif isstruct(fluid) && all(isfield(fluid, {'krW', 'muW', 'muO', 'bW', 'bO'}))
        [mobilities, rho, flow.pc] = oilWaterFluid(state, fluid);
    else
        error('gmsflow:unsupported', ['This fluid is not supported: it must be like those of ', ...
                                      'initSimpleFluid or initSimpleADIFluid.']);
    end
    flow.rho = reshape(rho, 1, []);
    flow.mobility = sum(mobilities, 2);
    gmsflow.internal.requireFinite(flow.mobility, 'total mobility', 0);
    divisor = flow.mobility + (flow.mobility == 0);
    flow.density = (mobilities * flow.rho') ./ divisor;
    if all(flow.pc == 0)
        flow.pc = [];
    elseif size(mobilities, 2) ~= 2 || size(flow.pc, 2) ~= 1
        error('gmsflow:unsupported', 'Capillary pressure is supported for two phases only.');
    else
        flow.pcShare = (mobilities * phaseWeights(form)) ./ divisor;
    end
end

function [mobilities, rho, pc] = incompressibleFluid(state, fluid)
    [mu, rho] = fluid.properties(state);
    mobilities = fluid.relperm(fluid.saturation(state), state) ./ mu;
    pc = [];
    if isfield(fluid, 'pc')
        pc = fluid.pc(state);
    end
end

function [mobilities, rho, pc] = oilWaterFluid(state, fluid)
    if size(state.s, 2) > 2
        error('gmsflow:unsupported', 'Three-phase black-oil fluids are not supported.');
    end
    water = state.s(:, 1);
    p = state.pressure;
    if isfield(fluid, 'krOW')
        krOil = fluid.krOW;
    else
        krOil = fluid.krO;
    end
    mobilities = [fluid.krW(water) ./ fluid.muW(p), krOil(1 - water) ./ fluid.muO(p)];
    rho = [fluid.rhoWS, fluid.rhoOS] .* [fluid.bW(mean(p)), fluid.bO(mean(p))];
    pc = [];
    if isfield(fluid, 'pcOW')
        pc = fluid.pcOW(water);
    end
end

function weights = phaseWeights(form)
    % How MRST shares the capillary pressure between the wetting and the non-wetting phase.
    forms = struct('nonwetting', [-1; 0], 'wetting', [0; 1], 'symmetric', [-1; 1]);
    if ~ischar(form) || ~isfield(forms, lower(form))
        error('gmsflow:option', 'pc_form must be ''nonwetting'', ''wetting'' or ''symmetric''.');
    end
    weights = forms.(lower(form));
end
