function value = closedValue(kind)
    % CLOSEDVALUE  What stands for the value of a condition that was given none.
    if ~strcmpi(kind, 'no_flow')
        error('gmsflow:argument', 'Only the kind ''no_flow'' can go without a value.');
    end
    value = 0;
end
