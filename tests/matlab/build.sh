#!/bin/sh
# Usage: tests/matlab/build.sh PREFIX
# gmsflow.build makes a working gateway, with no make, from each place that it takes a library.
# shellcheck disable=SC2317 # the functions are called through check
. tests/hosts/common.sh
staged=$1

# Usage: builds PACKAGE [ARGUMENT]
# Octave first runs any code in $setup.
builds() {
    octave-cli --norc --no-history --quiet --eval "${setup:-} addpath('$1'); gmsflow.build(${2:-});
        s = gmsflow.Solver(gmsflow.Space(gmsflow.Model.cartesian(4, [1 1 1], ones(4, 1))));
        s.setBoundary('pressure', [1 5], [4 0]); s.solve(); assert(s.flux()(1:5), ones(5, 1), 0.01)"
    [ "$(nm -D --defined-only "$1/gmsflow_mex.mex" | grep -cv ' __mx_')" = 1 ]
}

copy_package() {
    mkdir -p "$1"
    cp -R "$root/bindings/matlab" "$1"
    rm -f "$1"/matlab/*.mex*
}

in_the_archive() {
    "$root/tools/dist" linux "$staged/lib/libgmsflow.a" .
    mkdir "né ici"
    tar -C "né ici" --strip-components=1 -xzf gmsflow-*.tar.gz
    builds "né ici/share/gmsflow/matlab"
}

from_a_prefix() {
    copy_package .
    fails builds matlab "'absent'" 2>refusal
    grep 'no gmsflow.h in absent' refusal
    export CFLAGS="-ansi -fPIC" # as older releases of MATLAB's mex have it
    builds matlab "'$staged'"
}

# As from the desktop, where only cargo's home has a cargo. Octave adds /usr/bin to the PATH that it
# starts with, so the one without a cargo is set from inside.
in_the_checkout() {
    mkdir -p bin home/bin
    ln -s /usr/bin/* bin
    rm -f bin/cargo
    cat >home/bin/cargo <<END
#!/bin/sh
touch "$PWD/called"
PATH="$PATH" CARGO_HOME="${CARGO_HOME:-$HOME/.cargo}" exec cargo "\$@"
END
    chmod +x home/bin/cargo
    setup="setenv('PATH', '$PWD/bin'); setenv('CARGO_HOME', '$PWD/home');"
    rm -f "$root"/bindings/matlab/gmsflow_mex.mex
    builds "$root/bindings/matlab"
    [ -f called ]
}

# With a stand-in for the Parallel Computing Toolbox.
a_parfor_worker_takes_one_thread() {
    printf 'function task = getCurrentTask()\n    task = 1;\nend\n' >getCurrentTask.m
    OMP_NUM_THREADS=2 octave-cli --norc --no-history --quiet --path "$root/bindings/matlab" --eval "
        space = gmsflow.Space(gmsflow.Model.cartesian(4, [1 1 1], ones(4, 1)));
        s = gmsflow.Solver(space); assert(s.stat('threads'), 1);
        s = gmsflow.Solver(space, 'threads', 2); assert(s.stat('threads'), 2);
        s = gmsflow.MatrixSolver(speye(3)); assert(s.stat('threads'), 1);
        s.update(speye(4)); assert(s.stat('threads'), 1)"
}

check in_the_archive
check from_a_prefix
check in_the_checkout
check a_parfor_worker_takes_one_thread
finish
