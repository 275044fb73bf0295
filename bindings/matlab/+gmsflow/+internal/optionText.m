function words = optionText(options)
    % OPTIONTEXT  A structure of options as the library's 'key=value' words.
    words = '';
    names = fieldnames(options);
    for k = 1:numel(names)
        value = options.(names{k});
        if isnumeric(value) && isreal(value) && ~isempty(value)
            value = sprintf('%.15g,', full(value));
            value(end) = [];
        end
        % A value with an equals sign in it would set a second option.
        if ~ischar(value) || ~isrow(value) || isempty(value) || any(value == '=')
            error('gmsflow:option', 'Option ''%s'' must be real numbers or a word.', names{k});
        end
        words = sprintf('%s%s=%s ', words, names{k}, value);
    end
end
