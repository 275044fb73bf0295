# Windows, cross-built with MinGW-w64: make dist SYSTEM=windows, and its test under Wine.

WINDOWS := $(abspath $(BUILD))/windows

.PHONY: dist-windows test-windows lint-windows
TESTS += test-windows
APART += test-windows
LINTS += lint-windows

dist-windows:
	tools/need cmake gcc-mingw-w64-x86-64-win32 llvm
	cmake -S . -B "$(WINDOWS)" --log-level=WARNING -DGMSFLOW_CARGO="$(CURDIR)/tools/cargo-cross" \
	    -DGMSFLOW_RUST_TARGET=x86_64-pc-windows-gnu
	MAKEFLAGS=--no-print-directory cmake --build "$(WINDOWS)"
	CARGO="$(CARGO)" tools/dist windows "$(WINDOWS)" "$(BUILD)"

# Unoptimised and in a folder of its own: optimising Rust's standard library would take minutes.
test-windows: $(WATERFLOOD)
	tools/need g++-mingw-w64-x86-64-posix wine wine64 octave-dev
	CARGO_PROFILE_RELEASE_OPT_LEVEL=0 $(MAKE) --no-print-directory dist-windows BUILD="$(BUILD)/wine"
	tests/windows/run.sh "$(abspath $(BUILD))/wine/gmsflow-$$(tools/version)-x86_64-windows.zip" \
	    "$(abspath $(WATERFLOOD))"

lint-windows:
	tools/need clang-format cppcheck
	clang-format --dry-run --Werror tests/windows/*.c
	cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability \
	    --library=windows --platform=win64 -Iinclude -Itests/hosts/processes tests/windows/*.c
