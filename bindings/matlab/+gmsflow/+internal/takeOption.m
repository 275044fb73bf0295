function [value, options] = takeOption(options, name, default)
    % TAKEOPTION  Remove one option from a structure, and return its value or the default.
    value = default;
    if isfield(options, name)
        value = options.(name);
        options = rmfield(options, name);
    end
end
