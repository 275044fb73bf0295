function varargout = call(command, varargin)
    % CALL  Run a command of the MEX gateway, which takes only full doubles and character rows.
    for k = 1:numel(varargin)
        if isnumeric(varargin{k}) || islogical(varargin{k})
            varargin{k} = full(double(varargin{k}));
        elseif isa(varargin{k}, 'string')
            varargin{k} = char(varargin{k});
        end
    end
    try
        [varargout{1:nargout}] = gmsflow_mex(command, varargin{:});
    catch failure
        if exist('gmsflow_mex', 'file') ~= 3
            error('gmsflow:gateway', 'The MEX gateway is not built: run gmsflow.build.');
        end
        % Octave puts the gateway's name first, which means nothing to the user.
        error(struct('identifier', failure.identifier, ...
                     'message', strrep(failure.message, 'gmsflow_mex: ', '')));
    end
end
