function id = buildSpace(model, options)
    % BUILDSPACE  Run a build to its end, and return the number of the space's handle.
    %
    %   The gateway returns at each report of progress, so an error or Ctrl-C unwinds only MATLAB
    %   code, and the cleanup then cancels the build.
    [partition, options] = gmsflow.internal.takeOption(options, 'partition', []);
    [progress, options] = gmsflow.internal.takeOption(options, 'progress', @(fraction) []);
    gmsflow.internal.requireClass(progress, 'progress', 'function_handle');
    words = gmsflow.internal.optionText(gmsflow.internal.workerThreads(options));
    build = gmsflow.internal.call('start_build', model.id, partition, words);
    cleanup = onCleanup(@() gmsflow_mex('free', build));
    [id, fraction] = gmsflow.internal.call('resume_build', build);
    while id == 0
        progress(fraction);
        [id, fraction] = gmsflow.internal.call('resume_build', build);
    end
end
