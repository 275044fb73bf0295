#!/bin/sh
# Usage: tests/hosts/install.sh PREFIX CARGO_LIBRARY C_WATERFLOOD
# Builds and runs the C, C++ and Fortran examples against installed copies, in every way offered.
# shellcheck disable=SC2317,SC2046 # called through check; pkg-config prints lists of words
. tests/hosts/common.sh
staged=$1
in_place=$(dirname "$2")
c_waterflood=$3
unset LD_LIBRARY_PATH

# What every other build must print comes from the library as cargo left it.
reference() {
    copy_examples
    set -- -O2 -I"$staged/include" -L"$in_place" -Wl,-rpath,"$in_place" -lgmsflow -lm
    cc quickstart.c "$@" -o quickstart
    c++ -std=c++17 five_spot.cpp "$@" -o five_spot
    gfortran "$staged/include/gmsflow.f90" waterflood.f90 "$@" -o waterflood
    for name in quickstart five_spot waterflood; do
        "./$name" >"$work/$name.txt"
    done
    # All that is injected is produced.
    [ "$(grep -c 'produced 100$' "$work/five_spot.txt")" = 3 ]
}

fortran_agrees_with_c() {
    "$c_waterflood" --cells 40,30 --steps 10 --solver tolerance=1e-8 --output flood >c.txt
    grep '^final:' c.txt >expected
    fortran_final() { grep '^final:' "$work/waterflood.txt"; }
    prints_like expected fortran_final
    echo "final: mean saturation 0.5, water cut 0.5" >wrong
    fails prints_like wrong fortran_final
}

# Usage: examples_run NUMBER_OF_SHARED_GMSFLOWS [SUFFIX]
examples_run() {
    for name in quickstart five_spot waterflood; do
        prints_like "$work/$name.txt" "./$name${2:-}"
        [ "$(readelf -d "$name${2:-}" | grep -c 'NEEDED.*libgmsflow\.so\.[0-9]')" = "$1" ]
    done
}

pkg_config_shared() {
    PREFIX=$1
    copy_examples
    export PKG_CONFIG_PATH="$PREFIX/lib/pkgconfig" LD_LIBRARY_PATH="$PREFIX/lib"
    cc quickstart.c $(pkg-config --cflags --libs gmsflow) -o quickstart
    ./quickstart
    c++ -std=c++17 five_spot.cpp $(pkg-config --cflags --libs gmsflow) -o five_spot
    ./five_spot
    gfortran -O2 "$(pkg-config --variable=fortran_source gmsflow)" waterflood.f90 \
        $(pkg-config --libs gmsflow) -o waterflood
    ./waterflood
    examples_run 1
    [ "$(pkg-config --modversion gmsflow)" = "$("$root/tools/version")" ]
}

pkg_config_static() {
    copy_examples
    export PKG_CONFIG_PATH="$1/lib/pkgconfig"
    cc -static quickstart.c $(pkg-config --static --cflags --libs gmsflow) -o quickstart
    c++ -std=c++17 five_spot.cpp $(pkg-config --cflags --libs gmsflow-static) -o five_spot
    gfortran -O2 -fdefault-integer-8 -ffpe-trap=invalid,zero,overflow \
        "$(pkg-config --variable=fortran_source gmsflow-static)" waterflood.f90 \
        $(pkg-config --libs gmsflow-static) -o waterflood
    examples_run 0
}

find_package() {
    PREFIX=$1
    copy_examples
    cp "$root/tests/hosts/find_package/CMakeLists.txt" .
    cmake -B build -DCMAKE_PREFIX_PATH="$PREFIX"
    cmake --build build
    cd build
    examples_run 1
    examples_run 0 _static
}

flang() {
    copy_examples
    export PKG_CONFIG_PATH="$1/lib/pkgconfig" LD_LIBRARY_PATH="$1/lib"
    flang-new-19 -mmlir -allow-assumed-rank -c "$(pkg-config --variable=fortran_source gmsflow)"
    flang-new-19 gmsflow.o "$root/tests/hosts/bindings/module.f90" $(pkg-config --libs gmsflow)
    [ "$(./a.out plain "$("$root/tools/version")")" = "done" ]

    rm ./*.mod
    cp "$root/tests/hosts/find_package/CMakeLists.txt" .
    sed -i /add_compile_options/d CMakeLists.txt
    FC=flang-new-19 cmake -B build -DCMAKE_PREFIX_PATH="$1"
    cmake --build build --target waterflood
    prints_like "$work/waterflood.txt" build/waterflood
}

# An ifx from conda links against an older glibc than the library may need.
intel_fortran() {
    ifx -O2 "$1/include/gmsflow.f90" "$root/tests/hosts/bindings/module.f90" -L"$1/lib" -lgmsflow \
        -Wl,-rpath,"$1/lib:$(dirname "$(command -v ifx)")/../lib" -Wl,--allow-shlib-undefined
    [ "$(./a.out plain "$("$root/tools/version")")" = "done" ]
}

# Leaves PATH with the system's compilers alone.
hide_rust() {
    mkdir bin
    for tool in ar as awk basename c++ cat cc cp cksum dirname gfortran grep id install ld ln \
        make mkdir mktemp objcopy pkg-config readelf rm sed sort uname; do
        ln -s "$(command -v "$tool")" bin
    done
    PATH=$PWD/bin
    fails command -v cargo
}

# As "sudo make install" runs: after the build, and without cargo.
install_to_destdir_and_move() {
    hide_rust
    make -C "$root" install DESTDIR="$work/dest dir" PREFIX="$work/final"
    [ ! -e "$work/final" ]
    fails grep -rlF -e "$work" -e "$root/" "$work/dest dir" --exclude='libgmsflow.*'
    command -p mv "$work/dest dir$work/final" "$work/moved here"
}

other_libdirs() {
    for lib in lib64 lib/x86_64-linux-gnu; do
        rm -rf tree build
        make -C "$root" install PREFIX="$PWD/tree" LIBDIR=$lib
        [ ! -e tree/lib/libgmsflow.a ]
        copy_examples
        cc quickstart.c $(PKG_CONFIG_PATH=tree/$lib/pkgconfig pkg-config --cflags --libs gmsflow)
        cp "$root/tests/hosts/find_package/CMakeLists.txt" .
        sed -i '/^foreach(request/,$d' CMakeLists.txt
        cmake -B build -Dgmsflow_DIR="$PWD/tree/$lib/cmake/gmsflow"
        cmake --build build --target quickstart
        prints_like "$work/quickstart.txt" build/quickstart
    done
}

dist_without_rust() {
    make -C "$root" dist BUILD="$PWD"
    tar -xzf gmsflow-*-linux.tar.gz
    set -- "$PWD"/gmsflow-*-linux
    ls "$1"/share/doc/gmsflow/LICENSE* "$1"/share/doc/gmsflow/crates/rayon-*/LICENSE*
    hide_rust
    pkg_config_shared "$1"
}

# With a package database that knows nothing, and an apt-get that only takes notes.
only_test_and_bench_install_packages() {
    mkdir bin
    printf '#!/bin/sh\nexit 1\n' >bin/dpkg-query
    printf '#!/bin/sh\necho "$*" >>"%s/asked"\n' "$PWD" >bin/apt-get
    printf '#!/bin/sh\nshift\nexec "$@"\n' >bin/sudo
    chmod +x bin/*
    PATH=$PWD/bin:$PATH
    unset CI GMSFLOW_MAY_INSTALL MAKEFLAGS
    fails make -C "$root" host-packages 2>refusal
    grep 'apt-get install.* gfortran' refusal
    fails make -C "$root" -o lib mex MEX="$PWD/mkoctfile --mex" 2>refusal
    grep octave-dev refusal
    fails make -C "$root" test TESTS=host-packages GMSFLOW_MAY_INSTALL=false
    [ ! -e asked ]
    make -s -C "$root" test TESTS=host-packages >said
    head -n 1 said | grep 'installs the Debian packages'
    grep 'install.* gfortran' asked
}

check only_test_and_bench_install_packages
check reference
check fortran_agrees_with_c
check pkg_config_shared "$staged"
check pkg_config_static "$staged"
check find_package "$staged"
check flang "$staged"
if command -v ifx >/dev/null; then
    check intel_fortran "$staged"
else
    echo "skipped: Intel's Fortran compiler, since ifx is not on PATH"
fi
check install_to_destdir_and_move
check find_package "$work/moved here"
check other_libdirs
check dist_without_rust
finish
