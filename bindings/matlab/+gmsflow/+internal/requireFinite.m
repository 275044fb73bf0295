function requireFinite(values, name, lowest)
    % REQUIREFINITE  Raise an error that names the first value that is not finite, or is below
    % `lowest`. The library would refuse it too, but by its place in an array the user never saw.
    bad = find(~(isfinite(values) & values >= lowest), 1);
    if isempty(bad)
        return
    elseif isfinite(values(bad))
        error('gmsflow:argument', '%s(%d) is %.15g, but must be at least %g.', ...
              name, bad, values(bad), lowest);
    end
    error('gmsflow:argument', '%s(%d) is %g, but must be finite.', name, bad, values(bad));
end
