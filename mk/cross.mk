# Other machines: aarch64 Linux under qemu-user, and what can be checked here of MSVC and macOS.

CROSS := $(abspath $(BUILD))/cross
# Unoptimised, as for Windows. The targets share one folder, and so the crates that run on this machine.
CROSS_CARGO = CARGO_PROFILE_RELEASE_OPT_LEVEL=0 tools/cargo-cross $(1) --release --locked --target-dir "$(CROSS)"
AARCH64 := aarch64-unknown-linux-gnu

.PHONY: test-aarch64 test-msvc-macos
TESTS += test-aarch64 test-msvc-macos
APART += test-aarch64 test-msvc-macos

test-aarch64: lib
	tools/need gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
	    $(call CROSS_CARGO,build --target=$(AARCH64))
	tests/cross/aarch64.sh "$(CROSS)/$(AARCH64)/release/libgmsflow.a" "$(RELEASE)"

# Their C compilers are not to be had here. A check links nothing, so anything may stand in.
# An install name from build.rs would reach the libraries of crates that depend on ours.
test-msvc-macos:
	tools/need gcc-mingw-w64-x86-64-win32 llvm
	CC_x86_64_pc_windows_msvc=x86_64-w64-mingw32-gcc AR_x86_64_pc_windows_msvc=llvm-lib \
	    CC_aarch64_apple_darwin=true AR_aarch64_apple_darwin=true \
	    $(call CROSS_CARGO,check --target=x86_64-pc-windows-msvc --target=aarch64-apple-darwin)
	cat "$(CROSS)"/aarch64-apple-darwin/release/build/gmsflow-*/output >"$(CROSS)/link-flags"
	! grep install_name "$(CROSS)/link-flags"
