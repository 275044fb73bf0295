#!/bin/sh
# Usage: tests/python/wheel.sh WHEEL
# Installs the wheel in a new environment outside the checkout, and tests it there without Rust.
# shellcheck disable=SC2317 # the functions are called through check
. tests/hosts/common.sh
wheel=$1
"${PYTHON:-python3}" -m venv "$work/environment"
python=$work/environment/bin/python
export PIP_DISABLE_PIP_VERSION_CHECK=1

install_without_rust() {
    mkdir bin
    PATH=$PWD/bin "$python" -m pip install --no-compile "${wheel}[eclipse,example]" fipy==4.0.3 pytest==9.2.0
    echo "$wheel" | grep -e '-py3-none-.*manylinux_2_17_'
    ls "$work"/environment/lib/*/site-packages/gmsflow-*/extra_metadata/licenses/crates/*/LICENSE*
}

check install_without_rust
check python_example "$python"
check python_fit "$python"
finish
cd "$work"
"$python" -m pytest --quiet "$root/tests/python"
