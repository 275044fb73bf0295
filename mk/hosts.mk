# C, C++ and Fortran hosts against the installed copy, and the linters of their languages.

HOSTS := $(abspath $(BUILD))/hosts
HOST_TESTS := test-abi test-install test-hosts test-from-source
HOST_C := $(wildcard tests/hosts/processes/*.c)
HOST_CXX := include/gmsflow.hpp $(wildcard bindings/cpp/*.cpp tests/hosts/bindings/*.cpp)
FORTITUDE_VERSION := 0.10.0
FORTITUDE := $(HOSTS)/fortitude-$(FORTITUDE_VERSION)/bin/fortitude

.PHONY: $(HOST_TESTS) host-packages lint-hosts lint-fortran lint-shell
TESTS += $(HOST_TESTS)
LINTS += lint-hosts lint-fortran lint-shell

host-packages:
	tools/need g++ gfortran flang-19 cmake pkg-config git locales valgrind python3-venv

test-abi: staged host-packages
	tests/hosts/abi.sh "$(STAGE)" "$(RELEASE)/libgmsflow.so"

test-install: staged host-packages $(WATERFLOOD)
	tests/hosts/install.sh "$(STAGE)" "$(RELEASE)/libgmsflow.so" "$(abspath $(WATERFLOOD))"

test-hosts: staged host-packages
	cmake -S tests/hosts -B "$(HOSTS)/programs" -Dgmsflow_DIR="$(STAGE)/lib/cmake/gmsflow" \
	    -DCMAKE_TARGET_MESSAGES=OFF -DCMAKE_RULE_MESSAGES=OFF --log-level=WARNING
	MAKEFLAGS=--no-print-directory cmake --build "$(HOSTS)/programs" --parallel 2
	cd "$(HOSTS)/programs" && ctest --parallel 2 --output-on-failure --no-tests=error

test-from-source: lib host-packages
	CARGO="$(CARGO)" tests/hosts/source.sh "$(RELEASE)" "$(HOSTS)/repository"

lint-hosts:
	tools/need clang-format cppcheck
	clang-format --dry-run --Werror $(HOST_C) $(HOST_CXX) tests/hosts/processes/*.h
	cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability \
	    --inline-suppr --library=posix -Iinclude -DPACKAGE_VERSION='""' $(HOST_C) \
	    $(filter %.cpp,$(HOST_CXX))
	rustfmt --edition 2024 --check tests/hosts/consumer.rs tests/hosts/processes/neighbour.rs

$(FORTITUDE):
	tools/need python3-venv
	python3 -m venv "$(@D)/.."
	"$(@D)/pip" install --quiet --disable-pip-version-check fortitude-lint==$(FORTITUDE_VERSION)

lint-fortran: $(FORTITUDE)
	$(FORTITUDE) check --quiet bindings/fortran tests/hosts

# A shell script is any file with a line that starts one, wherever it is kept.
lint-shell:
	tools/need git shellcheck
	git grep --untracked -lzE '^#(!.*[/ ](ba)?sh$$| shellcheck shell=)' | \
	    xargs -0 shellcheck --external-sources
