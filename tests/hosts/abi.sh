#!/bin/sh
# Usage: tests/hosts/abi.sh PREFIX CARGO_LIBRARY
# Holds the header, the libraries and the wrappers to abi.txt. A released line of that list never
# changes and never goes, since programs are linked against it; a new function adds one.
# shellcheck disable=SC2317 # the functions are called through check
. tests/hosts/common.sh
prefix=$1
cargo_library=$2
list=$root/tests/hosts/abi.txt

# Constants with their values, and declarations without the names of their parameters.
interface_of() {
    {
        cc -E -dM "$1" | grep '^#define GMS_[A-Z_]* [^ ]' | tr -d '()'
        cc -E -P "$1" | tr '\n;' ' \n' | grep 'gms_' |
            sed -E 's/ +/ /g; s/^ //; s/\( /(/g; s/([ *])[a-z_0-9]+(,|\)$)/\1\2/g; s/ ([,)])/\1/g'
    } | LC_ALL=C sort
}

header_matches() {
    interface_of "$1" | diff -u "$list" -
}

a_change_is_noticed() {
    for edit in 's/gms_solver_enrich/gms_solver_gone/' 's/int32_t levels/int64_t levels/' \
        's/define GMS_FACES 2/define GMS_FACES 3/' 's/double fraction/float fraction/'; do
        sed "$edit" "$prefix/include/gmsflow.h" >edited.h
        fails header_matches edited.h
    done
}

functions() {
    sed -n 's/.*\(gms_[a-z_]*\)(.*/\1/p' "$list" | sort
}

exports_only_the_list() {
    nm "$@" --defined-only --extern-only | awk 'NF == 3 { print $3 }' | sort >exported
    functions | diff -u - exported
}

sonames() {
    abi=$(sed -n 's/^#define GMS_ABI_VERSION //p' "$list")
    readelf -d "$prefix/lib/libgmsflow.so" >installed
    grep -F "soname: [libgmsflow.so.$abi]" installed
    grep NODELETE installed
    # Programs link this one in place, where no file of a versioned name lies beside it.
    readelf -d "$cargo_library" >in_place
    fails grep SONAME in_place
    grep NODELETE in_place
}

wrappers_are_whole() {
    for name in $(functions); do
        grep -qw "$name" "$prefix/include/gmsflow.hpp"
        grep -qF "name=\"$name\"" "$prefix/include/gmsflow.f90"
        grep -qw "$name" "$root/docs/c.md"
    done
}

fortran_constants_match() {
    {
        echo "use gmsflow; implicit none"
        sed -n -e 's/GMS_ABI/GMS_MODULE_ABI/' \
            -e 's/^#define \([A-Z_]*\) \(.*\)/if (\1 \/= \2) error stop "\1"/p' "$list"
        echo end
    } >constants.f90
    gfortran "$prefix/include/gmsflow.f90" constants.f90 "$prefix/lib/libgmsflow.a" -lpthread -ldl
    ./a.out
}

check header_matches "$prefix/include/gmsflow.h"
check a_change_is_noticed
check exports_only_the_list --dynamic "$cargo_library"
check exports_only_the_list --dynamic "$prefix/lib/libgmsflow.so"
check exports_only_the_list "$prefix/lib/libgmsflow.a"
check sonames
check wrappers_are_whole
check fortran_constants_match
finish
