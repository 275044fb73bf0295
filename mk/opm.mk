# make opm: the plugin for the OPM Flow on the PATH, or for the program that GMSFLOW_FLOW names; and
# the command flow_gmsflow.

OPM_BUILD := $(BUILD)/opm
OPM_FILES := $(addprefix $(OPM_BUILD)/,flow_gmsflow flow_gmsflow.json libgmsflow_opm.so)
OPM_CYCLE := $(patsubst bindings/mpi/%.c,$(OPM_BUILD)/%.o,$(filter %.c,$(MPI_CYCLE)))
MPICC ?= mpicc
MPICXX ?= mpicxx
CXXFLAGS ?= -O2

# All is read off the program, since Flow has had no files for pkg-config since 2025.10.
FLOW = $(realpath $(shell command -v $(or $(GMSFLOW_FLOW),flow)))
flow_library = $(shell ldd $(FLOW) 2>/dev/null | awk '$$1 ~ /^lib$(1)[.]/ { print $$3 }')
# 202210 for Flow 2022.10.
FLOW_VERSION = $(shell $(FLOW) --version | sed -n 's/^flow \([0-9]\{4\}\)[.]\([0-9]\{2\}\).*/\1\2/p')
flow_is_from = $(shell [ "$(FLOW_VERSION)" -ge $(1) ] 2>/dev/null && echo yes)
DUNE_VERSION = $(subst ., ,$(lastword $(subst .so., ,$(realpath $(call flow_library,dunecommon)))))
# Flow installs no config.h, so this says what its headers need to know. They are not held to our
# warnings.
OPM_FLAGS = -std=c++$(if $(call flow_is_from,202604),20,17) -fopenmp -DFLOW_VERSION=$(FLOW_VERSION) \
    -DHAVE_MPI=1 -DOMPI_SKIP_MPICXX -DMPICH_SKIP_MPICXX \
    $(foreach module,COMMON ISTL,$(join $(patsubst %,-DDUNE_$(module)_VERSION_%=,MAJOR MINOR REVISION),$(wordlist 1,3,$(DUNE_VERSION) 0))) \
    $(addprefix -isystem ,$(filter-out /usr/include,$(abspath $(FLOW)/../../include)) /usr/include/suitesparse)
OPM_LIBRARIES = $(foreach name,opmsimulators dunecommon umfpack,$(call flow_library,$(name)))

.PHONY: opm opm-found opm-packages test-opm lint-opm bench-opm install-opm
TESTS += test-opm
LINTS += lint-opm

opm: $(OPM_FILES)

opm-packages:
	tools/need libopm-simulators-dev libopm-simulators-bin libopm-common-bin libsuitesparse-dev \
	    libopenmpi-dev openmpi-bin

opm-found: $(if $(filter test test-opm bench-opm,$(MAKECMDGOALS)),opm-packages)
	$(if $(FLOW),,$(error there is no OPM Flow; install libopm-simulators-bin and libopm-simulators-dev, or set GMSFLOW_FLOW))
	$(if $(call flow_is_from,202210),,$(error the plugin needs OPM Flow 2022.10 or later, which $(FLOW) is not))
	$(if $(word 3,$(OPM_LIBRARIES)),,$(error $(FLOW) must load libopmsimulators, libdunecommon and libumfpack as shared libraries))
	@mkdir -p $(OPM_BUILD)

$(OPM_BUILD)/%.o: bindings/mpi/%.c $(MPI_CYCLE) include/gmsflow.h | opm-found
	$(MPICC) -std=gnu11 $(CFLAGS) $(PLUGIN_WARNINGS) -fPIC -Iinclude -c -o $@ $<

# It is always built, since the installed Flow may have changed.
$(OPM_BUILD)/libgmsflow_opm.so: $(OPM_CYCLE) $(RELEASE)/libgmsflow.a opm-found
	$(MPICXX) $(CPPFLAGS) $(CXXFLAGS) $(PLUGIN_WARNINGS) $(OPM_FLAGS) -fPIC -Iinclude -Ibindings/mpi -o $@ \
	    bindings/opm/plugin.cpp $(filter %.o %.a,$^) $(OPM_LIBRARIES) $(PLUGIN_LINK) \
	    $(addprefix -Xlinker -rpath=,$(sort $(dir $(OPM_LIBRARIES)))) -Wl,--version-script=bindings/opm/exports.map

# Flow halved the tolerance of its cprw in 2023.04.
$(OPM_BUILD)/flow_gmsflow.json: bindings/opm/flow_gmsflow.json opm-found
	sed 's/"tol": "0.01"/"tol": "$(if $(call flow_is_from,202304),0.005,0.01)"/' $< >$@

$(OPM_BUILD)/flow_gmsflow: bindings/opm/flow_gmsflow | opm-found
	cp $< $@

$(OPM_BUILD)/host: tests/opm/host.cpp bindings/opm/types.hpp | opm-found
	$(MPICXX) $(CPPFLAGS) $(PLUGIN_WARNINGS) $(OPM_FLAGS) -Ibindings/opm -o $@ $< $(OPM_LIBRARIES)

test-opm: opm $(OPM_BUILD)/host
	tests/opm/run $(OPM_BUILD)

lint-opm:
	tools/need clang-format cppcheck shellcheck
	clang-format --dry-run --Werror bindings/opm/*.[ch]pp tests/opm/*.cpp
	cppcheck --quiet --error-exitcode=1 --std=c++17 --enable=warning,style,performance,portability \
	    --inline-suppr -Ibindings/mpi -DFLOW_VERSION=202210 bindings/opm/plugin.cpp
	shellcheck -x bindings/opm/flow_gmsflow tests/opm/run benches/opm

bench-opm: opm
	benches/opm $(OPM_BUILD) $(DECKS)

# The three files stay together, and bin has a link to the command.
install: install-opm
install-opm:
	test ! -f $(OPM_BUILD)/libgmsflow_opm.so || { folder="$(INSTALLED)/$(INSTALLED_LIB)/gmsflow" && \
	    install -D -m 755 -t "$$folder" $(filter-out %.json,$(OPM_FILES)) && \
	    install -m 644 -t "$$folder" $(filter %.json,$(OPM_FILES)) && \
	    mkdir -p "$(INSTALLED)/bin" && ln -sfr "$$folder/flow_gmsflow" "$(INSTALLED)/bin"; }
