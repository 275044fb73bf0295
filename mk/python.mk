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

# auditwheel checks what the library needs of the system, and names the oldest manylinux that has it.
wheel: export PATH := $(PYTHON_BUILD)/wheel/bin:$(PATH)
wheel: lib $(PYTHON_BUILD)/wheel/installed
	rm -rf "$(WHEELS)" "$(PYTHON_BUILD)/raw"
	CARGO="$(CARGO)" hatchling build --target wheel --directory "$(PYTHON_BUILD)/raw"
	auditwheel repair --strip --wheel-dir "$(WHEELS)" "$(PYTHON_BUILD)"/raw/*.whl

test-python: wheel
	tools/need libopm-simulators-bin
	PYTHON="$(PYTHON)" tests/python/wheel.sh "$(WHEELS)"/*.whl

lint-python: $(PYTHON_BUILD)/lint/installed
	"$(<D)/bin/ruff" format --check
	"$(<D)/bin/ruff" check
	"$(<D)/bin/mypy"
