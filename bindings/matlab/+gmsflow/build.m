function build(prefix)
    % BUILD  Compile the MEX gateway with mex, once after unpacking or updating gmsflow.
    %
    %   gmsflow.build() takes the library from the archive that this package came in. In a
    %   checkout it builds the library first, which needs Rust's cargo.
    %
    %   gmsflow.build(prefix) takes it from the copy of gmsflow that is installed there.
    package = fileparts(fileparts(mfilename('fullpath')));
    checkout = fileparts(fileparts(package));
    if nargin == 0 && exist(fullfile(checkout, 'Cargo.toml'), 'file')
        prefix = checkout;
        folders = {runCargo(checkout)};
    else
        if nargin == 0
            prefix = fileparts(checkout);
        end
        prefix = char(prefix);
        folders = fullfile(prefix, {'lib', 'lib64', 'bin'});
    end

    % Octave hands mex's arguments to a shell, so they are copied to a folder with a plain name.
    scratch = tempname();
    copyfile(fullfile(package, 'src'), scratch);
    cleanup = onCleanup(@() removeFolder(scratch));
    copyfile(findFile({fullfile(prefix, 'include')}, {'gmsflow.h'}), scratch);
    if ispc()
        % A DLL suits every compiler, whichever built it.
        names = {'gmsflow.dll.lib', 'gmsflow.lib', 'libgmsflow.dll.a'};
        copyfile(findFile(folders, names), fullfile(scratch, 'gmsflow.lib'));
        copyfile(findFile(folders, {'gmsflow.dll'}), package);
        link = {['-L', scratch], '-lgmsflow'};
    else
        copyfile(findFile(folders, {'libgmsflow.a'}), scratch);
        link = {fullfile(scratch, 'libgmsflow.a'), '-lpthread', '-ldl', '-lm'};
        if exist('OCTAVE_VERSION', 'builtin') && ~ismac()
            % Octave loads gateways into one namespace, which Rust's runtime must stay out of.
            link{end + 1} = '-Wl,--exclude-libs,ALL,--gc-sections';
        end
    end

    sources = dir(fullfile(scratch, '*.c'));
    sources = fullfile(scratch, {sources.name});
    gateway = fullfile(scratch, ['gmsflow_mex.', mexext()]);
    standard = standardOfC();
    mex(['-I', scratch], standard{:}, '-output', gateway, sources{:}, link{:});
    clear('gmsflow_mex');
    movefile(gateway, package, 'f');
    rehash();
end

function flags = standardOfC()
    % Older releases of mex pass -ansi to GCC and Clang, and the last such flag counts.
    if exist('OCTAVE_VERSION', 'builtin')
        flags = {'-std=gnu99'};
    elseif ispc()
        flags = {};
    else
        flags = {'CFLAGS=$CFLAGS -std=gnu99'};
    end
end

function folder = runCargo(checkout)
    % A MATLAB that was started from the desktop lacks the PATH of a shell.
    searched = getenv('PATH');
    cleanup = onCleanup(@() setenv('PATH', searched));
    setenv('PATH', [searched, pathsep(), fullfile(cargoHome(), 'bin')]);
    target = fullfile(checkout, 'target');
    command = 'cargo build --release --locked --manifest-path "%s" --target-dir "%s"';
    if system(sprintf(command, fullfile(checkout, 'Cargo.toml'), target)) ~= 0
        error('gmsflow:gateway', ['cargo could not build the library. Install Rust, or give ', ...
                                  'gmsflow.build the folder of a built copy.']);
    end
    folder = fullfile(target, 'release');
end

function folder = cargoHome()
    folder = getenv('CARGO_HOME');
    if isempty(folder) && ispc()
        folder = fullfile(getenv('USERPROFILE'), '.cargo');
    elseif isempty(folder)
        folder = fullfile(getenv('HOME'), '.cargo');
    end
end

function path = findFile(folders, names)
    for name = names
        for folder = folders
            path = fullfile(folder{1}, name{1});
            if exist(path, 'file')
                return
            end
        end
    end
    error('gmsflow:gateway', 'There is no %s in %s.', names{1}, folders{1});
end

function removeFolder(scratch)
    delete(fullfile(scratch, '*'));
    rmdir(scratch);
end
