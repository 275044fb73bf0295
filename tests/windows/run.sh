#!/bin/sh
# Usage: tests/windows/run.sh ARCHIVE LINUX_WATERFLOOD
# Cross-builds hosts against the Windows archive, and runs them under Wine.
# shellcheck disable=SC2317 # the functions are called through check
. tests/hosts/common.sh
(cd "$work" && cmake -E tar xf "$1")
linux_waterflood=$2
tree=$(echo "$work"/gmsflow-*-windows)
programs=$work/programs
export WINEPREFIX="$work/wine" WINEDLLOVERRIDES="mscoree,mshtml=" WINEDEBUG=-all LC_ALL=C.UTF-8
unset DISPLAY
# This ends only the server of that prefix.
trap 'wineserver -k || true; wineserver -w; rm -rf "$work"' EXIT

build() {
    cmake -S "$root/tests/windows" -B "$programs" -DCMAKE_PREFIX_PATH="$tree" \
        -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_C_COMPILER=x86_64-w64-mingw32-gcc \
        -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix
    cmake --build "$programs" --parallel 2
    cp "$tree/bin/gmsflow.dll" "$programs"
}

# Usage: prints PATTERN PROGRAM [ARGUMENT...]
prints() {
    pattern=$1
    program=$programs/$2.exe
    shift 2
    wine "$program" "$@" >output
    tr -d '\r' <output | grep -e "$pattern"
}

waterflood_agrees_with_linux() {
    mkdir "é 油"
    cp "$root/examples_c/tests/fields/good/utf16.txt" "é 油/perméabilité.txt"
    set -- --cells 4,3 --perm "é 油/perméabilité.txt" --steps 3 --solver tolerance=1e-8
    "$linux_waterflood" "$@" --output linux | grep '^final:' >expected
    prints '^final:' waterflood "$@" --output "é 油/résultat" >final
    windows_final() { cat final; }
    prints_like expected windows_final
    cmp linux.png "é 油/résultat.png"
}

# Octave's mex.h stands in for MATLAB's. The gateway may need nothing but their calls and ours.
gateway_compiles() {
    # shellcheck disable=SC2046 # a list of flags
    x86_64-w64-mingw32-gcc -std=c99 -Wall -Wextra -Werror -c -I"$tree/include" \
        $(mkoctfile -p INCFLAGS | sed 's/-I/-isystem /g') "$tree"/share/gmsflow/matlab/src/*.c
    {
        echo EXPORTS
        x86_64-w64-mingw32-nm -u ./*.o | grep -oE '(mex|mx)[A-Z][A-Za-z0-9]*$' | sort -u
    } >mex.def
    x86_64-w64-mingw32-dlltool -D libmex.dll -d mex.def -l libmex.a
    x86_64-w64-mingw32-gcc -shared ./*.o "$tree/lib/gmsflow.lib" libmex.a -o gmsflow_mex.mexw64
}

check build
[ "$failed" = 0 ]
check prints '^flow rate 10.0000$' quickstart
check prints '^flow rate 10.0000$' quickstart_static
check prints '^flow rate 10.0000$' quickstart_lib
check prints . swap_in
check prints 'produced 100$' five_spot
check prints '^done$' misuse
check prints '^done$' index_base
check prints '^done$' process
check waterflood_agrees_with_linux
check gateway_compiles
finish
