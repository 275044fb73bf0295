# make petsc: the plugin, for the PETSc that pkg-config finds. Also its example and its tests.

PETSC_BUILD := $(BUILD)/petsc
PETSC_PLUGIN := $(PETSC_BUILD)/libgmsflow_petsc.so
PETSC_PACKAGE ?= PETSc
# PETSc's own compiler, which knows its MPI. Its headers are not held to our warnings.
PETSC_CC = $$(pkg-config --variable=ccompiler $(PETSC_PACKAGE)) -std=gnu11 $(CFLAGS) $(PLUGIN_WARNINGS) \
    $$(pkg-config --cflags $(PETSC_PACKAGE) | sed 's/\(^\| \)-I/ -isystem /g')
PETSC_LIBS = $$(pkg-config --libs $(PETSC_PACKAGE)) \
    -Wl,-rpath,$$(pkg-config --variable=libdir $(PETSC_PACKAGE)) -lm

.PHONY: petsc petsc-found petsc-packages test-petsc test-petsc-newest lint-petsc bench-matrices install-petsc
TESTS += test-petsc test-petsc-newest
LINTS += lint-petsc

petsc: $(PETSC_PLUGIN)

petsc-packages:
	tools/need petsc-dev python3-petsc4py python3-scipy openmpi-bin pkg-config

petsc-found: $(if $(filter test test-petsc bench bench-matrices,$(MAKECMDGOALS)),petsc-packages)
	@pkg-config --exists $(PETSC_PACKAGE) || { echo "error: pkg-config finds no PETSc; add" \
	    '$$PETSC_DIR/$$PETSC_ARCH/lib/pkgconfig to PKG_CONFIG_PATH' >&2; exit 1; }
	@mkdir -p $(PETSC_BUILD)

$(PETSC_PLUGIN): $(wildcard bindings/petsc/*) $(MPI_CYCLE) $(RELEASE)/libgmsflow.a | petsc-found
	$(PETSC_CC) -fPIC -Iinclude -Ibindings/mpi -o $@ $(filter %.c %.a,$^) $(PETSC_LIBS) $(PLUGIN_LINK) \
	    -Wl,--version-script=bindings/petsc/exports.map,-soname,$(@F)

$(PETSC_BUILD)/five_spot: tests/petsc/five_spot.c $(WATERFLOOD_FILES) | petsc-found
	$(PETSC_CC) -Iexamples_c/waterflood -o $@ $< $(WATERFLOOD_ROCK) $(PETSC_LIBS)

$(PETSC_BUILD)/matrix: benches/matrix.c examples_c/waterflood/util.c include/gmsflow.h | lib petsc-found
	$(PETSC_CC) -Iinclude -Iexamples_c/waterflood -o $@ $(filter %.c,$^) $(PETSC_LIBS) $(LINK_GMSFLOW)

$(PETSC_BUILD)/mpi_waterflood: examples_c/mpi_waterflood/main.c $(PETSC_PLUGIN)
	$(PETSC_CC) -Ibindings/petsc -o $@ $^ -Wl,-rpath,'$$ORIGIN' $(PETSC_LIBS)

test-petsc: $(PETSC_PLUGIN) $(PETSC_BUILD)/five_spot $(PETSC_BUILD)/mpi_waterflood
	tests/petsc/run $(PETSC_BUILD) 4
	tests/petsc/spe10 $(PETSC_BUILD)

# The same with conda-forge's newest PETSc, on MPICH. micromamba cannot be had from Debian, so only a
# CI machine must have it.
NEWEST := $(abspath $(BUILD))/petsc-newest

$(NEWEST)/conda/installed:
	micromamba create --yes --quiet --prefix $(@D) --override-channels --channel conda-forge \
	    'petsc=*=real*' petsc4py scipy mpich
	touch $@

ifeq ($(CI)$(shell command -v micromamba),)
test-petsc-newest:
	@echo "skipped: the tests on the newest PETSc, which need micromamba"
else
test-petsc-newest: $(NEWEST)/conda/installed lib
	export PATH="$(NEWEST)/conda/bin:$$PATH" PKG_CONFIG_PATH=$(NEWEST)/conda/lib/pkgconfig MPICH_CC="$(CC)" && \
	$(MAKE) --no-print-directory -o lib PETSC_BUILD=$(NEWEST) PLUGIN_WARNINGS="$(WARNINGS)" \
	    $(NEWEST)/mpi_waterflood && \
	PETSC_PYTHON=python PETSC_MPIRUN=tests/petsc/mpich tests/petsc/run $(NEWEST) 2
endif

lint-petsc:
	$(call lint_example_c,bindings/petsc tests/petsc)
	shellcheck -x tests/petsc/run tests/petsc/spe10 tests/petsc/mpich benches/matrices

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
