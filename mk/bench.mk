# make bench [CASES=...]: recorded floods replayed to gmsflow, hypre and CHOLMOD.

# The other cases, "scaling", "curve" and "direct", are long and run only when they are named.
CASES ?= schedule five-spot line-drive faulted norne spe9 nodal-large nodal-layer threads refit

BENCH := $(BUILD)/bench
BENCH_SHARED := $(addprefix benches/,recording.c field.c events.c answer.c results.c) \
    $(filter-out %/main.c %/options.c %/output.c %/png.c,$(wildcard examples_c/waterflood/*.c))
BENCH_FILES := $(BENCH_SHARED) $(wildcard benches/*.h examples_c/waterflood/*.h) include/gmsflow.h
BENCH_OURS := $(addprefix $(BENCH)/,record replay reflood refit report)
# The peers' assembly gets every instruction that this machine has.
BENCH_NATIVE := -O3 -march=native

.PHONY: bench bench-packages test-bench lint-bench
TESTS += test-bench
LINTS += lint-bench

$(BENCH):
	mkdir -p $@

bench-packages:
	tools/need libhypre-dev libopenmpi-dev openmpi-bin libsuitesparse-dev libopenblas-dev \
	    pkg-config gnuplot-nox

$(BENCH_OURS): $(BENCH)/%: benches/%.c $(BENCH_FILES) | lib $(BENCH)
	$(EXAMPLE_CC) -o $@ $(filter %.c,$^) $(LINK_GMSFLOW)

$(BENCH)/peer_hypre: PEER_FLAGS = -isystem /usr/include/hypre -lHYPRE \
    $$(pkg-config --cflags --libs ompi-c)
$(BENCH)/peer_cholmod: PEER_FLAGS = -lcholmod $$(pkg-config --cflags --libs openblas)
$(BENCH)/peer_%: benches/peer_%.c benches/fine.c $(BENCH_FILES) | lib bench-packages $(BENCH)
	$(EXAMPLE_CC) $(BENCH_NATIVE) -o $@ $(filter %.c,$^) $(PEER_FLAGS) $(LINK_GMSFLOW)

bench: $(BENCH_OURS) $(addprefix $(BENCH)/,peer_hypre peer_cholmod)
	CARGO="$(CARGO)" benches/run $(BENCH) $(CASES)

# The peers are for the benchmark only, so this tests the part that needs none.
test-bench: $(BENCH_OURS)
	benches/check $(BENCH)

lint-bench:
	$(call lint_example_c,benches)
	shellcheck -x benches/run benches/check
