function options = workerThreads(options)
    % WORKERTHREADS  One thread by default inside parfor, whose workers already fill the cores.
    isWorker = exist('getCurrentTask', 'file') && ~isempty(getCurrentTask());
    if isWorker && ~isfield(options, 'threads')
        options.threads = 1;
    end
end
