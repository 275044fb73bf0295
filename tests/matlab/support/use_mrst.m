function use_mrst()
    % Puts the parts of MRST_ROOT that incompTPFA needs on the path. MRST's own startup is not
    % used, since under Octave it tries a download.
    root = getenv('MRST_ROOT');
    assert(exist(fullfile(root, 'solvers', 'incomp'), 'dir') > 0, ...
           'MRST_ROOT must name a copy of MRST, with core/ and solvers/incomp/');
    warning('off', 'Octave:shadowed-function');
    for part = {'core/gridprocessing', 'core/params', 'core/plotting', 'core/solvers', ...
                'core/utils', 'solvers/incomp', 'core/utils/octave_only'}
        folders = strsplit(genpath(fullfile(root, part{1})), pathsep);
        addpath(folders{cellfun('isempty', strfind(folders, '3rdparty'))});
    end
end
