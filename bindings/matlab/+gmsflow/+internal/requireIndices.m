function requireIndices(indices, name, count)
    % REQUIREINDICES  Raise an error that names the first index that is not one of 1:count.
    bad = find(~(indices >= 1 & indices <= count & indices == round(indices)), 1);
    if ~isempty(bad)
        error('gmsflow:argument', '%s(%d) is %.15g, not an index from 1 to %d.', ...
              name, bad, indices(bad), count);
    end
end
