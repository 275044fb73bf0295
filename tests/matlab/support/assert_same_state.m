function errors = assert_same_state(actual, expected, bound)
    % Compares every field that an MRST pressure solver fills. Pressures are measured against
    % their range, not their level, which would hide errors.
    level = min(expected.pressure);
    for field = {'pressure', 'facePressure'}
        errors.(field{1}) = assert_close(actual.(field{1}) - level, expected.(field{1}) - level, ...
                                         bound, field{1});
    end
    errors.flux = assert_close(actual.flux, expected.flux, bound, 'flux');
    if isfield(expected, 'wellSol')
        ours = actual.wellSol;
        theirs = expected.wellSol;
        errors.rates = assert_close(vertcat(ours.flux), vertcat(theirs.flux), bound, 'well rates');
        errors.bhp = assert_close([ours.pressure] - level, [theirs.pressure] - level, bound, 'bhp');
        assert_close(vertcat(ours.cdp), vertcat(theirs.cdp), bound, 'cdp');
    end
end
