function given = mrstOptions(pairs, g, byFace)
    % MRSTOPTIONS  The options of incompGMS, checked, under lower-case names.
    %
    %   g is the global gravity, and byFace says whether T had one value a face.
    options = gmsflow.internal.parsePairs(pairs);
    given = struct('bc', [], 'bcp', [], 'src', [], 'wells', [], 'w', [], 'linsolve', [], ...
                   'pc_form', 'nonwetting', 'verbose', false, 'matrixoutput', false, ...
                   'reduce', false, 'condition_number', false, 'use_trans', byFace, 'gravity', g);
    for name = fieldnames(options)'
        if ~isfield(given, name{1})
            error('gmsflow:option', ['incompGMS has no option ''%s''. It takes those of ', ...
                                     'incompTPFA; options of the solver go to ', ...
                                     'gmsflow.fromMRST.'], name{1});
        elseif ~isempty(options.(name{1}))
            given.(name{1}) = options.(name{1});
        end
    end
    if isempty(given.wells)
        given.wells = given.w;
    elseif ~isempty(given.w)
        error('gmsflow:option', 'Give the wells as ''wells'' or as ''W'', not as both.');
    end
    for name = {'MatrixOutput', 'reduce', 'condition_number', 'use_trans'}
        value = given.(lower(name{1}));
        if ~isequal(value, true) && ~isequal(value, false)
            error('gmsflow:option', '''%s'' must be true or false.', name{1});
        end
    end
    if given.use_trans ~= byFace
        forms = {'half-transmissibilities', 'one transmissibility a face'};
        error('gmsflow:option', '''use_trans'' asks for %s, but gmsflow.fromMRST was given %s.', ...
              forms{1 + ~byFace}, forms{1 + byFace});
    end
    checkGravity(given.gravity, g);
end

function checkGravity(vector, g)
    % incompTPFA takes this option, but assembles with the global vector whatever it holds.
    if ~isnumeric(vector) || ~any(numel(vector) == [2, 3])
        error('gmsflow:option', '''gravity'' must be a vector of two or three numbers.');
    elseif any(vector(:) ~= reshape(g(1:numel(vector)), [], 1))
        warning('gmsflow:gravity', ['As in incompTPFA, the global gravity %s acts, and not ', ...
                                    'the option''s %s. Set it with the function gravity.'], ...
                mat2str(g, 5), mat2str(vector, 5));
    end
end
