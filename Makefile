# Entry points: make (the library), make demo, make test, make install, make accuracy, make bench.
# Each topic keeps its rules in mk/, and adds its targets to TESTS and LINTS.

CARGO ?= cargo
BUILD ?= build
GMSFLOW_DATA ?= ../shared/data
override GMSFLOW_DATA := $(abspath $(GMSFLOW_DATA))
export GMSFLOW_DATA

CFLAGS ?= -O2
WARNINGS := -Wall -Wextra -Werror
RELEASE := $(abspath $(or $(CARGO_TARGET_DIR),target))/release
# Links a program against the library in this checkout.
LINK_GMSFLOW := -L$(RELEASE) -lgmsflow -Wl,-rpath,$(RELEASE) -lm

TESTS :=
LINTS :=

.PHONY: lib test lint clean
lib:
	$(CARGO) build --release --locked

include $(sort $(wildcard mk/*.mk))

test: $(TESTS)
lint: $(LINTS)

clean:
	rm -rf $(BUILD)
	$(CARGO) clean
