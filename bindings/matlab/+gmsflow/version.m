function [release, abi] = version()
    % VERSION  The version of the gmsflow library.
    %
    %   [release, abi] = gmsflow.version() returns text such as '1.0.0', and the number of the
    %   C interface.
    [release, abi] = gmsflow.internal.call('version');
end
