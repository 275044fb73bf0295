#!/bin/sh
# Usage: tests/cross/aarch64.sh AARCH64_ARCHIVE CARGO_RELEASE_FOLDER
# Installs the library with a cross-build's tools, and runs hosts against it under qemu-user.
# shellcheck disable=SC2317 # the functions are called through check
. tests/hosts/common.sh
archive=$1
native=$2
prefix=$work/prefix
hosts=$root/tests/hosts/processes
tools=aarch64-linux-gnu

install_with_its_tools() {
    CC=$tools-gcc LD=$tools-ld OBJCOPY=$tools-objcopy AR=$tools-ar READELF=$tools-readelf \
        "$root/tools/install" "$archive" "$prefix"
}

# Usage: build COMPILER LIBRARY_FOLDER HOST
build() {
    "$1" -O1 -D_GNU_SOURCE -pthread -I"$prefix/include" "$hosts/$3.c" "$hosts/host.c" \
        -L"$2" -Wl,-rpath,"$2" -lgmsflow -lm -o "$3"
}

emulate() {
    build $tools-gcc "$prefix/lib" "$1"
    qemu-aarch64 -L /usr/$tools "./$1"
}

passes() {
    emulate "$1" >printed
    [ "$(cat printed)" = "done" ]
}

gives_the_bits_of_this_machine() {
    build cc "$native" digests
    ./digests >expected
    emulate digests >emulated
    [ -s expected ]
    diff expected emulated
}

check install_with_its_tools
check gives_the_bits_of_this_machine
check passes misuse
check passes index_base
finish
