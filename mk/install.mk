# make install [PREFIX=...] [LIBDIR=...] [DESTDIR=...], make dist [SYSTEM=windows], and the
# installed copy that host tests use.

PREFIX ?= /usr/local
# Not from the environment, where these names mean other things.
LIBDIR := lib
SYSTEM := linux
INSTALLED = $(DESTDIR)$(patsubst ~/%,$(HOME)/%,$(PREFIX))
INSTALLED_LIB = $(patsubst $(PREFIX)/%,%,$(LIBDIR))
# Outside the checkout, so that a test cannot lean on the sources; one for each user and checkout.
override STAGE := $(abspath $(or $(TMPDIR),/tmp))/gmsflow-stage-$(firstword $(shell echo "$$(id -u) $(CURDIR)" | cksum))

.PHONY: install dist dist-linux staged unstage

# sudo seldom has cargo on its PATH, and "make && sudo make install" must work all the same.
install: $(if $(shell command -v $(CARGO)),lib)
	tools/install "$(RELEASE)/libgmsflow.a" "$(INSTALLED)" "$(INSTALLED_LIB)"

dist: dist-$(SYSTEM)
dist-linux: lib
	CARGO="$(CARGO)" tools/dist linux "$(RELEASE)/libgmsflow.a" "$(BUILD)"

staged: lib
	mkdir -p -m 700 "$(STAGE)" && test -O "$(STAGE)"
	tools/install "$(RELEASE)/libgmsflow.a" "$(STAGE)"

clean: unstage
unstage:
	rm -rf "$(STAGE)"
