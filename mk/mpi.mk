# The many-rank cycle, which the plugins for PETSc and OPM Flow compile in.

MPI_CYCLE := $(wildcard bindings/mpi/*)
# A user's compiler and host may be newer than ours, so only the tests make errors of warnings.
PLUGIN_WARNINGS := $(if $(filter test test-%,$(MAKECMDGOALS)),$(WARNINGS),$(filter-out -Werror,$(WARNINGS)))
# Each holds its own copy of the library, so that one file is all that a host needs.
PLUGIN_LINK := -shared -lpthread -ldl -lm -Wl,--gc-sections,-z,nodelete,-z,defs

$(RELEASE)/libgmsflow.a: lib ;

.PHONY: lint-mpi
LINTS += lint-mpi

lint-mpi:
	$(call lint_example_c,bindings/mpi)
