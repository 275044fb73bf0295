function distance = assert_close(actual, expected, bound, what)
    % Fails unless the shapes agree and the relative error in the maximum norm is within `bound`.
    assert(isequal(size(actual), size(expected)), '%s has size %s, not %s', ...
           what, mat2str(size(actual)), mat2str(size(expected)));
    distance = norm(actual(:) - expected(:), inf) / max(norm(expected(:), inf), realmin);
    assert(distance <= bound && ~any(isnan(actual(:))), '%s is off by %g', what, distance);
end
