function options = fromOne(options)
    % FROMONE  Add the option that makes the library count from 1, and refuse any other base.
    if isfield(options, 'index_base') && ~isequal(options.index_base, 1)
        error('gmsflow:option', 'index_base cannot be changed: indices count from 1.');
    end
    options.index_base = 1;
end
