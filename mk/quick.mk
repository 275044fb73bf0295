# make quick: what can be checked in under a minute after a change, the library's build included.
# It needs no packages. Compiling the Rust suite alone would take longer.

QUICK := $(abspath $(BUILD))/quick
QUICK_HOSTS := $(addprefix $(QUICK)/,callbacks cores index_base misuse save threads traps)

.PHONY: quick
quick: lib $(QUICK)/swap_in $(QUICK_HOSTS)
	$(CARGO) fmt --check
	"$(QUICK)/swap_in"
	cd "$(QUICK)" && for host in $(notdir $(QUICK_HOSTS)); do \
	    printf '%s: ' $$host && ./$$host || exit 1; done

$(QUICK):
	mkdir -p $@

$(QUICK)/swap_in: tests/guide/swap_in.c include/gmsflow.h | lib $(QUICK)
	$(EXAMPLE_CC) -o $@ $< $(LINK_GMSFLOW)

$(QUICK_HOSTS): $(QUICK)/%: $(addprefix tests/hosts/processes/,%.c host.c host.h process.h) \
    include/gmsflow.h | lib $(QUICK)
	$(EXAMPLE_CC) -D_GNU_SOURCE -pthread -o $@ $(filter %.c,$^) $(LINK_GMSFLOW)
