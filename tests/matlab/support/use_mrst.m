function use_mrst()
    % Puts the parts of MRST_ROOT that the tests need on the path. MRST's own startup is not
    % used, since under Octave it tries a download.
    root = getenv('MRST_ROOT');
    warning('off', 'Octave:shadowed-function');
    for part = {'core/gridprocessing', 'core/params', 'core/plotting', 'core/solvers', ...
                'core/utils', 'solvers/incomp', 'multiscale/coarsegrid', 'multiscale/upscaling', ...
                'autodiff/ad-core', 'autodiff/ad-props', 'autodiff/ad-blackoil', ...
                'autodiff/sequential', 'core/utils/octave_only'}
        assert(exist(fullfile(root, part{1}), 'dir') > 0, ...
               'MRST_ROOT must name a copy of MRST, with %s', part{1});
        folders = strsplit(genpath(fullfile(root, part{1})), pathsep);
        addpath(folders{cellfun('isempty', strfind(folders, '3rdparty'))});
    end
end
