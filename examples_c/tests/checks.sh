# shellcheck shell=bash
# Assertions for tests of programs. Each takes the test's name first.
set -u
export LC_ALL=C
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
output=$scratch/output # of the last command
passed=0 failed=0

# verdict NAME STATUS
verdict() {
    if [ "$2" = 0 ]; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        echo "FAILED: $1"
        tail -n 20 "$output"
    fi
}

# succeeds NAME COMMAND...
succeeds() {
    "${@:2}" >"$output" 2>&1
    verdict "$1" $?
}

# says NAME TEXT
says() {
    grep -qF -- "$2" "$output"
    verdict "$1: expected '$2'" $?
}

# refuses NAME TEXT COMMAND...
refuses() {
    local status=0
    "${@:3}" >"$output" 2>&1 || status=$?
    verdict "$1: exit status $status" $((status != 1))
    says "$1" "$2"
}

# The word that follows some text in the output.
after() { sed -n "s/.*$1 \([^ ,]*\).*/\1/p" "$output"; }

# between NAME VALUE LOW HIGH, where the limits are awk expressions.
between() {
    [[ $2 =~ ^[-+.e0-9]+$ ]] && awk "BEGIN { exit !($2 >= $3 && $2 <= $4) }"
    verdict "$1: '$2' is not between $3 and $4" $?
}

# near NAME VALUE EXPECTED RELATIVE_ERROR
near() { between "$1" "$2" "($3) * (1 - $4)" "($3) * (1 + $4)"; }

have_data() {
    [ ! -f "${GMSFLOW_DATA:-}/$1" ] || return 0
    if [ -n "${CI:-}" ]; then
        verdict "$1 is not in GMSFLOW_DATA" 1
    else
        echo "skipped: the tests on $1, which is not in GMSFLOW_DATA"
    fi
    return 1
}

finish() {
    echo "$1: $passed passed, $failed failed"
    exit $((failed > 0))
}
