function setLog(level)
    % SETLOG  Print the library's messages in the command window.
    %
    %   gmsflow.setLog(level), with level 'off' (the default), 'warning', 'info' or 'debug'.
    %   The level holds for all objects, and returns to 'off' when the gateway is unloaded.
    gmsflow.internal.call('set_log', level);
end
