# shellcheck shell=sh
# Sourced by the test scripts, which run from the root of the checkout.
# Gives them $root, a scratch folder $work outside it, and the functions below.
set -eu
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
passed=0
failed=0

# Usage: check FUNCTION [ARGUMENT...]
# Runs it in an empty folder until its first failing command, and shows its output if it fails.
check() {
    set +e
    (
        set -ex
        cd "$(mktemp -d "$work/check.XXXXXX")"
        "$@"
    ) >"$work/log" 2>&1
    status=$?
    set -e
    if [ "$status" = 0 ]; then
        passed=$((passed + 1))
        echo "ok      $*"
    else
        failed=$((failed + 1))
        tail -n 60 "$work/log"
        echo "FAILED  $*"
    fi
}

finish() {
    echo "$passed passed, $failed failed"
    [ "$failed" = 0 ]
}

# "! command" would not stop a script under set -e.
fails() {
    if "$@"; then return 1; fi
}

copy_examples() {
    cp "$root/examples_c/quickstart.c" "$root/bindings/cpp/five_spot.cpp" \
        "$root/bindings/fortran/waterflood.f90" .
}

# Usage: prints_like EXPECTED PROGRAM
# The program's lines are those in the file, but for 1e-6 in their numbers.
prints_like() {
    "$2" >printed
    cat printed
    awk 'NR == FNR { expected[++lines] = $0; next }
        split(expected[FNR], words) != NF { exit 1 }
        {
            for (i = 1; i <= NF; i++) {
                numbers = $i ~ /^-?[0-9]/ && words[i] ~ /^-?[0-9]/
                if (numbers ? ($i - words[i]) ^ 2 > 1e-12 : $i != words[i]) exit 1
            }
            seen++
        }
        END { if (!lines || seen != lines) exit 1 }' "$1" printed
}

# Usage: python_example PYTHON
python_example() {
    "$1" -m gmsflow.example picture.png >printed
    grep -E 'injected 0.500000, stored and produced 0.500000, highest saturation (0\.9|1\.000)' printed
    head -c 4 picture.png | grep PNG
}

# Usage: python_fit PYTHON
python_fit() {
    "$1" -m gmsflow.example_fit picture.png >printed
    grep -E 'the misfit fell [0-9]{3,} times' printed
    head -c 4 picture.png | grep PNG
}
