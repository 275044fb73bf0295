function assert_fails(action, kind, words)
    % Fails unless `action` raises the error gmsflow:<kind> with `words` in its message.
    try
        action();
    catch failure
        assert(strcmp(failure.identifier, ['gmsflow:', kind]) && ...
               ~isempty(regexpi(failure.message, regexptranslate('escape', words), 'once')), ...
               '%s raised [%s] %s', func2str(action), failure.identifier, failure.message);
        return
    end
    error('%s raised no error', func2str(action));
end
