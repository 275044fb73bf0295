function options = parsePairs(pairs)
    % PARSEPAIRS  Name-value pairs as a structure with lower-case names. The last value wins.
    if mod(numel(pairs), 2) ~= 0
        error('gmsflow:option', 'Options come as pairs of a name and a value.');
    end
    options = struct();
    for k = 1:2:numel(pairs)
        name = pairs{k};
        value = pairs{k + 1};
        if isa(name, 'string')
            name = char(name);
        end
        if isa(value, 'string')
            value = char(value);
        end
        if ~ischar(name) || ~isrow(name) || ~isvarname(lower(name))
            error('gmsflow:option', 'The name of option %d must be one word.', (k + 1) / 2);
        end
        options.(lower(name)) = value;
    end
end
