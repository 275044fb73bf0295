function [x, flow] = graph_solve(edges, weight, head, given, supply)
    % Solves flow = weight .* (x_tail - x_tip + head) by backslash, where each node either has its
    % x `given` or, if that is NaN, has a net outflow equal to its `supply`.
    count = size(edges, 1);
    difference = sparse([1:count; 1:count]', edges, repmat([1, -1], count, 1), count, numel(given));
    A = difference' * spdiags(weight, 0, count, count) * difference;
    b = supply - difference' * (weight .* head);
    free = isnan(given);
    x = given;
    x(free) = A(free, free) \ (b(free) - A(free, ~free) * given(~free));
    flow = weight .* (difference * x + head);
end
