# The C examples: make demo, and their tests.

EXAMPLES := $(BUILD)/examples
WATERFLOOD := $(EXAMPLES)/waterflood
WATERFLOOD_FILES := $(wildcard examples_c/waterflood/*.[ch])
WATERFLOOD_ROCK := $(addprefix examples_c/waterflood/, \
    rock.c properties.c keywords.c values.c spelling.c text.c util.c)
EXAMPLE_CC = $(CC) -std=c11 $(CFLAGS) $(WARNINGS) -Iinclude -Iexamples_c/waterflood

.PHONY: demo test-examples lint-examples
TESTS += test-examples
LINTS += lint-examples

$(EXAMPLES):
	mkdir -p $@

$(EXAMPLES)/quickstart $(EXAMPLES)/matrix: $(EXAMPLES)/%: examples_c/%.c include/gmsflow.h | lib $(EXAMPLES)
	$(EXAMPLE_CC) -o $@ $< $(LINK_GMSFLOW)

$(WATERFLOOD): $(WATERFLOOD_FILES) include/gmsflow.h | lib $(EXAMPLES)
	$(EXAMPLE_CC) -o $@ $(filter %.c,$^) $(LINK_GMSFLOW)

$(EXAMPLES)/print_values: examples_c/tests/print_values.c $(WATERFLOOD_FILES) | $(EXAMPLES)
	$(EXAMPLE_CC) -o $@ $< $(WATERFLOOD_ROCK) -lm

demo: $(EXAMPLES)/quickstart $(WATERFLOOD)
	$(EXAMPLES)/quickstart
	$(WATERFLOOD) --cells 60,60,12 --output $(EXAMPLES)/five-spot
	$(WATERFLOOD) --scheme nodal --space offline=2 --enrich 1 --solver tolerance=none \
	    --output $(EXAMPLES)/channels

test-examples: $(EXAMPLES)/quickstart $(EXAMPLES)/matrix $(WATERFLOOD) $(EXAMPLES)/print_values
	tools/need valgrind netpbm
	examples_c/tests/run $(EXAMPLES)

# Lints the C files under the folders given.
define lint_example_c
	tools/need clang-format cppcheck shellcheck
	clang-format --dry-run --Werror $$(find $(1) -name '*.[ch]')
	cppcheck --quiet --error-exitcode=1 --std=c11 --enable=warning,style,performance,portability \
	    --inline-suppr -U_MSC_VER -Iexamples_c/waterflood $$(find $(1) -name '*.c')
endef

lint-examples:
	$(call lint_example_c,examples_c)
	shellcheck examples_c/tests/run examples_c/tests/checks.sh
