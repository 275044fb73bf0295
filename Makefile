# Entry points: make (the library), and make demo, quick, test, install, accuracy and bench.
# Each topic keeps its rules in mk/, and adds its targets to TESTS and LINTS.

CARGO ?= cargo
BUILD ?= build
GMSFLOW_DATA ?= ../shared/data
override GMSFLOW_DATA := $(abspath $(GMSFLOW_DATA))
export GMSFLOW_DATA

CFLAGS ?= -O2
WARNINGS := -Wall -Wextra -Werror
RELEASE := $(abspath $(or $(CARGO_TARGET_DIR),target)/$(CARGO_BUILD_TARGET)/release)
# Links a program against the library in this checkout.
LINK_GMSFLOW := -L$(RELEASE) -lgmsflow -Wl,-rpath,$(RELEASE) -lm

ifneq ($(filter test bench,$(MAKECMDGOALS)),)
export GMSFLOW_MAY_INSTALL ?= true
ifeq ($(GMSFLOW_MAY_INSTALL),true)
$(info note: this installs the Debian packages that it lacks; GMSFLOW_MAY_INSTALL=false only names them)
endif
endif

TESTS :=
# The tests that build in folders of their own, and so can run beside the others.
APART :=
LINTS :=

.PHONY: lib test lint clean
lib:
	$(CARGO) build --release --locked

include $(sort $(wildcard mk/*.mk))

# What both lanes use is built first.
test: lib $(WATERFLOOD)
	+@tools/two-lanes "$(MAKE)" "$(filter-out $(APART),$(TESTS))" "$(filter $(APART),$(TESTS))"

lint: $(LINTS)

clean:
	rm -rf $(BUILD)
	$(CARGO) clean
