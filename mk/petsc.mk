# make petsc: the plugin, for the PETSc that pkg-config finds. Also its example and its tests.

PETSC_BUILD := $(BUILD)/petsc
PETSC_PLUGIN := $(PETSC_BUILD)/libgmsflow_petsc.so
PETSC_PACKAGE ?= PETSc
# PETSc's own compiler, which knows its MPI. Its headers are not held to our warnings.
PETSC_CC = $$(pkg-config --variable=ccompiler $(PETSC_PACKAGE)) -std=gnu11 $(CFLAGS) $(WARNINGS) \
    $$(pkg-config --cflags $(PETSC_PACKAGE) | sed 's/\(^\| \)-I/ -isystem /g')
PETSC_LIBS = $$(pkg-config --libs $(PETSC_PACKAGE)) \
    -Wl,-rpath,$$(pkg-config --variable=libdir $(PETSC_PACKAGE)) -lm

.PHONY: petsc petsc-found petsc-packages test-petsc lint-petsc bench-matrices install-petsc
TESTS += test-petsc
LINTS += lint-petsc

petsc: $(PETSC_PLUGIN)

petsc-packages:
	tools/need petsc-dev python3-petsc4py python3-scipy openmpi-bin pkg-config

petsc-found: $(if $(filter test test-petsc bench bench-matrices,$(MAKECMDGOALS)),petsc-packages)
	@pkg-config --exists $(PETSC_PACKAGE) || { echo "error: pkg-config finds no PETSc; add" \
	    '$$PETSC_DIR/$$PETSC_ARCH/lib/pkgconfig to PKG_CONFIG_PATH' >&2; exit 1; }
	@mkdir -p $(PETSC_BUILD)

$(RELEASE)/libgmsflow.a: lib ;

# It holds its own copy of the library, so that one file is all that a host needs.
$(PETSC_PLUGIN): $(wildcard bindings/petsc/*) $(RELEASE)/libgmsflow.a | petsc-found
	$(PETSC_CC) -shared -fPIC -Iinclude -o $@ $(filter %.c %.a,$^) $(PETSC_LIBS) -lpthread -ldl \
	    -Wl,--version-script=bindings/petsc/exports.map,-soname,$(@F),--gc-sections,-z,nodelete,-z,defs

$(PETSC_BUILD)/five_spot: tests/petsc/five_spot.c $(WATERFLOOD_FILES) | petsc-found
	$(PETSC_CC) -Iexamples_c/waterflood -o $@ $< $(WATERFLOOD_ROCK) $(PETSC_LIBS)

$(PETSC_BUILD)/matrix: benches/matrix.c examples_c/waterflood/util.c include/gmsflow.h | lib petsc-found
	$(PETSC_CC) -Iinclude -Iexamples_c/waterflood -o $@ $(filter %.c,$^) $(PETSC_LIBS) $(LINK_GMSFLOW)

$(PETSC_BUILD)/mpi_waterflood: examples_c/mpi_waterflood/main.c $(PETSC_PLUGIN)
	$(PETSC_CC) -Ibindings/petsc -o $@ $^ -Wl,-rpath,'$$ORIGIN' $(PETSC_LIBS)

test-petsc: $(PETSC_PLUGIN) $(PETSC_BUILD)/five_spot $(PETSC_BUILD)/mpi_waterflood
	tests/petsc/run $(PETSC_BUILD)

lint-petsc:
	$(call lint_example_c,bindings/petsc tests/petsc)

bench-matrices: $(PETSC_PLUGIN) $(PETSC_BUILD)/matrix $(PETSC_BUILD)/five_spot
	benches/matrices $(PETSC_BUILD)

# Not when only some cases are named.
ifeq ($(origin CASES),file)
bench: bench-matrices
endif

install: install-petsc
install-petsc:
	test ! -f $(PETSC_PLUGIN) || { install -D -m 755 -t "$(INSTALLED)/$(INSTALLED_LIB)" $(PETSC_PLUGIN) && \
	    install -D -m 644 -t "$(INSTALLED)/include" bindings/petsc/gmsflow_petsc.h; }
