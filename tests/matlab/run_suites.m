function run_suites(varargin)
    % Runs the named suites, each a function that returns its tests, and fails if any test does.
    addpath(fullfile(fileparts(mfilename('fullpath')), 'support'));
    failures = 0;
    for suite = varargin
        tests = feval(suite{1});
        names = cellfun(@func2str, tests, 'UniformOutput', false);
        selected = find(strncmp(names, 'test_', 5));
        assert(~isempty(selected), '%s has no tests', suite{1});
        for k = selected(:)'
            rand('twister', k);
            try
                tests{k}();
                fprintf('ok    %s: %s\n', suite{1}, names{k});
            catch failure
                failures = failures + 1;
                fprintf('FAIL  %s: %s: %s\n', suite{1}, names{k}, failure.message);
                for frame = failure.stack(:)'
                    fprintf('        %s:%d\n', frame.name, frame.line);
                end
            end
        end
    end
    assert(failures == 0, '%d tests failed', failures);
end
