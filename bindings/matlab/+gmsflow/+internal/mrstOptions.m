function given = mrstOptions(pairs, g)
    % MRSTOPTIONS  The options of incompGMS. Those of incompTPFA that it lacks are refused by name,
    % unless their value asks for nothing.
    options = gmsflow.internal.parsePairs(pairs);
    defaults = {'bc', 'src', 'wells', 'w', 'pc_form', 'verbose'
                [], [], [], [], 'nonwetting', false};
    for default = defaults
        [given.(default{1}), options] = gmsflow.internal.takeOption(options, default{:});
    end
    if isempty(given.wells)
        given.wells = given.w;
    elseif ~isempty(given.w)
        error('gmsflow:option', 'Give the wells as ''wells'' or as ''W'', not as both.');
    end

    lacking = {'bcp', 'periodic boundaries are not implemented'
               'LinSolve', 'gmsflow is the linear solver'
               'MatrixOutput', 'no matrix is assembled'
               'reduce', 'no matrix is assembled'
               'condition_number', 'no matrix is assembled'
               'use_trans', 'pass half-transmissibilities to gmsflow.fromMRST'
               'gravity', 'set it with the function gravity'};
    for name = fieldnames(options)'
        row = strcmpi(name{1}, lacking(:, 1));
        value = options.(name{1});
        if ~any(row)
            error('gmsflow:option', ['incompGMS has no option ''%s''. It takes bc, src, ', ...
                                     'wells, pc_form and verbose; options of the solver go to ', ...
                                     'gmsflow.fromMRST.'], name{1});
        end
        idle = isempty(value) || isequal(value, false) || ...
               (strcmp(name{1}, 'gravity') && isequal(value, g));
        if ~idle
            error('gmsflow:unsupported', 'incompGMS does not support ''%s'': %s.', lacking{row, :});
        end
    end
end
