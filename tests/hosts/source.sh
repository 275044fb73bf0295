#!/bin/sh
# Usage: tests/hosts/source.sh CARGO_RELEASE_FOLDER REPOSITORY
# Builds gmsflow from a git URL, as CMake's FetchContent, a cargo dependency and pip do. REPOSITORY
# is made anew from the working tree; a fixed path keeps cargo's cache from gaining a clone each run.
# shellcheck disable=SC2317 # the functions are called through check
. tests/hosts/common.sh
release=$1
repository=$2
GMSFLOW_URL=file://$repository
unset CARGO_TARGET_DIR LD_LIBRARY_PATH

rm -rf "$repository"
git init --quiet --initial-branch=main "$repository"
git --git-dir="$repository/.git" --work-tree="$root" add --all
git -C "$repository" -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false \
    commit --quiet --message="The working tree"

# These tests are about the build's plumbing, and optimising gmsflow twice more takes minutes.
mkdir "$work/.cargo"
echo 'profile.release.package.gmsflow.opt-level = 0' >"$work/.cargo/config.toml"

# Usage: lend_dependencies TARGET_FOLDER
# Other people's crates take minutes to compile, so start from a copy. Nothing of gmsflow's is lent.
lend_dependencies() {
    mkdir -p "$1/release"
    tar -C "$release" --exclude='*gmsflow*' --format=posix -cf - .fingerprint build deps |
        tar -C "$1/release" -xf -
}

fetch_content() {
    copy_examples
    cp "$root/tests/hosts/fetch_content/CMakeLists.txt" .
    cmake -B build -DGMSFLOW_URL="$GMSFLOW_URL" -DCMAKE_INSTALL_LIBDIR=lib64
    lend_dependencies build/_deps/gmsflow-build/cargo
    cmake --build build
    build/quickstart | grep -x 'flow rate 10.0000'
    build/waterflood | grep '^final:'

    cmake --build build >again
    fails grep -e cargo -e Linking again
    cmake --install build --prefix "$PWD/installed"
    [ -f installed/lib64/libgmsflow.so ]
}

cargo_dependency() {
    mkdir src
    cp "$root/tests/hosts/consumer.rs" src/main.rs
    cp "$root/Cargo.lock" .
    cat >Cargo.toml <<EOF
[package]
name = "simulator"
edition = "2024"

[dependencies]
gmsflow = { git = "$GMSFLOW_URL" }
EOF
    # The lent crates fit only the profile that they were built with.
    awk '/^\[/ { keep = /^\[profile\.release/ } keep' "$root/Cargo.toml" >>Cargo.toml
    lend_dependencies target
    "${CARGO:-cargo}" run --release
}

pip_from_git() {
    "${PYTHON:-python3}" -m venv environment
    PATH=$PWD/environment/bin:$PATH
    lend_dependencies target
    # pip clones into TMPDIR, from where cargo must find the settings above.
    export TMPDIR="$PWD" CARGO_TARGET_DIR="$PWD/target" PIP_COMPILE=false
    pip install "git+$GMSFLOW_URL" matplotlib
    python_example python
}

check fetch_content
check cargo_dependency
check pip_from_git
finish
