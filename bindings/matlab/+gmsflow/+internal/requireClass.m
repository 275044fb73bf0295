function requireClass(value, name, expected)
    % REQUIRECLASS  Raise an error unless the argument is one object of the expected class.
    if ~isa(value, expected) || numel(value) ~= 1
        error('gmsflow:argument', '%s must be one %s, not %s.', name, expected, class(value));
    end
end
