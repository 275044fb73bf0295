# make mex [MEX=mex], make bench-mrst, and the tests of the MATLAB package and of the guide's host.

# Octave's compiler driver, or MATLAB's `mex`.
MEX ?= mkoctfile --mex
# The gateway takes its name from the first source.
MEX_MAIN := $(CURDIR)/bindings/matlab/src/gmsflow_mex.c
MEX_SOURCES := $(MEX_MAIN) $(filter-out $(MEX_MAIN),$(wildcard $(CURDIR)/bindings/matlab/src/*.c))
# Octave loads gateways into one namespace, which Rust's runtime must stay out of. MATLAB's mex
# hides it by itself.
ifeq ($(findstring mkoctfile,$(MEX)) $(shell uname -s),mkoctfile Linux)
MEX_HIDE := -Wl,--exclude-libs,ALL,--gc-sections
endif
# Older releases of MATLAB's mex pass -ansi, and the last such flag counts.
MEX_STANDARD := $(if $(findstring mkoctfile,$(MEX)),-std=gnu99,'CFLAGS=$$CFLAGS -std=gnu99')
MATLAB_C := $(wildcard bindings/matlab/src/*) tests/guide/swap_in.c
MATLAB_BUILD := $(abspath $(BUILD))/matlab
MATLAB_STAGED = $$(PKG_CONFIG_PATH="$(STAGE)/lib/pkgconfig" pkg-config --cflags --libs gmsflow) \
	-Wl,-rpath,$(STAGE)/lib
# $(call octave,FOLDER OF THE PACKAGE) runs the code that follows it.
octave = octave-cli --norc --no-history --quiet --path "$(1)" \
	--path "$(CURDIR)/tests/matlab" --path "$(CURDIR)/tests/matlab/support" --eval

.PHONY: mex matlab-packages test-matlab test-guide lint-matlab bench-mrst
TESTS += test-matlab test-guide
LINTS += lint-matlab

# Linked statically, so that bindings/matlab can be copied anywhere.
mex: lib
	@command -v $(firstword $(MEX)) >/dev/null || { echo "error: $(firstword $(MEX)) is missing:" \
		"install Octave's development files (Debian's octave-dev), or set MEX to MATLAB's mex" >&2; exit 1; }
	cd bindings/matlab && $(MEX) -I"$(CURDIR)/include" $(MEX_SOURCES) "$(RELEASE)/libgmsflow.a" \
		$(MEX_STANDARD) $(MEX_HIDE) -lpthread -ldl -lm

matlab-packages:
	tools/need octave octave-dev pkg-config gnuplot-nox fonts-freefont-otf

test-matlab: staged matlab-packages
	$(MAKE) --no-print-directory mex
	! nm -D --defined-only bindings/matlab/gmsflow_mex.mex | grep -v -e ' mexFunction$$' -e ' __mx_'
	rm -rf "$(MATLAB_BUILD)" && mkdir -p "$(BUILD)" && cp -R bindings/matlab "$(MATLAB_BUILD)"
	cd "$(MATLAB_BUILD)" && rm gmsflow_mex.mex* && \
		mkoctfile --mex $(WARNINGS) $(MEX_SOURCES) $(MATLAB_STAGED) -lpthread
	$(call octave,$(MATLAB_BUILD)) "run_suites suite_package suite_errors suite_matrix suite_adapter suite_example"
	$(call octave,$(MATLAB_BUILD)) survive_clear
	$(call octave,$(CURDIR)/bindings/matlab) survive_clear
	tests/matlab/build.sh "$(STAGE)"
ifdef MRST_ROOT
	$(call octave,$(MATLAB_BUILD)) "run_suites suite_mrst suite_implicit"
else
	@echo "skipped: the tests against MRST, since MRST_ROOT is not set"
endif

test-guide: staged
	tools/need pkg-config
	mkdir -p "$(BUILD)"
	$(CC) -std=c11 $(CFLAGS) $(WARNINGS) tests/guide/swap_in.c $(MATLAB_STAGED) -lm -o "$(BUILD)/swap_in"
	"$(BUILD)/swap_in"

# Octave's backslash gets its best BLAS, which Debian only recommends.
bench-mrst: mex
	tools/need libopenblas0
	$(call octave,$(CURDIR)/bindings/matlab) "addpath benches; bench_mrst([100, 100, 20])"

$(BUILD)/miss_hit/bin/mh_lint:
	tools/need python3-venv
	python3 -m venv "$(BUILD)/miss_hit"
	"$(BUILD)/miss_hit/bin/pip" install --quiet miss_hit==0.9.44 miss_hit_core==0.9.44

# MISS_HIT reads its settings from the folder above the files, so they are gathered under one.
lint-matlab: $(BUILD)/miss_hit/bin/mh_lint
	tools/need clang-format cppcheck
	clang-format --dry-run --Werror $(MATLAB_C)
	cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability -Iinclude $(MATLAB_C:%.h=)
	rm -rf "$(BUILD)/m-files" && mkdir "$(BUILD)/m-files"
	cp -R --parents bindings/matlab tests/matlab benches/*.m "$(BUILD)/m-files"
	mv "$(BUILD)/m-files/bindings/matlab/miss_hit.cfg" "$(BUILD)/m-files"
	"$(BUILD)/miss_hit/bin/mh_style" --single --brief "$(BUILD)/m-files"
	"$(BUILD)/miss_hit/bin/mh_lint" --single --brief "$(BUILD)/m-files"
