# make wheel, and the tests and linters of the Python package.

PYTHON ?= python3
PYTHON_BUILD := $(abspath $(BUILD))/python
WHEELS := $(abspath $(BUILD))/wheel

.PHONY: wheel test-python lint-python
TESTS += test-python
LINTS += lint-python

# Each list of requirements gets an environment of its own.
$(PYTHON_BUILD)/%/installed: bindings/python/requirements-%.txt
	tools/need python3-venv
	$(PYTHON) -m venv --clear "$(@D)"
	"$(@D)/bin/pip" install --quiet --disable-pip-version-check --no-compile --requirement $<
	touch "$@"

# Zig's linker knows the symbols of every glibc, so cargo's archive needs no second build to run on
# an old one. auditwheel then checks what the library needs of the system.
wheel: export PATH := $(PYTHON_BUILD)/wheel/bin:$(PATH)
wheel: export ZIG_GLOBAL_CACHE_DIR := $(PYTHON_BUILD)/zig
wheel: export ZIG_LOCAL_CACHE_DIR := $(PYTHON_BUILD)/zig
wheel: lib $(PYTHON_BUILD)/wheel/installed
	rm -rf "$(WHEELS)" "$(PYTHON_BUILD)/raw"
	CC="python -m ziglang cc -target $$(uname -m)-linux-gnu.2.17" \
	    LDFLAGS="$$($(CC) -print-file-name=libgcc_s.so.1)" \
	    tools/install "$(RELEASE)/libgmsflow.a" "$(PYTHON_BUILD)/raw"
	CARGO="$(CARGO)" GMSFLOW_WHEEL_LIBRARY="$(PYTHON_BUILD)/raw/lib/libgmsflow.so" \
	    hatchling build --target wheel --directory "$(PYTHON_BUILD)/raw"
	auditwheel repair --strip --wheel-dir "$(WHEELS)" "$(PYTHON_BUILD)"/raw/*.whl

test-python: wheel
	tools/need libopm-simulators-bin
	PYTHON="$(PYTHON)" tests/python/wheel.sh "$(WHEELS)"/*.whl

lint-python: $(PYTHON_BUILD)/lint/installed
	"$(<D)/bin/ruff" format --check
	"$(<D)/bin/ruff" check
	"$(<D)/bin/mypy"
