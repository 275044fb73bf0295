# The Rust crate: its tests, its linters and the generated header and prototypes.

TESTS += test-rust test-prototypes
APART += test-rust
LINTS += lint-rust

.PHONY: test-rust test-prototypes lint-rust header
# In a folder of its own: the tests' crates change the features of ours, and cargo would replace the
# library that every other test links.
test-rust:
	$(CARGO) test --release --locked --target-dir "$(BUILD)/rust"

lint-rust:
	$(CARGO) fmt --check
	$(CARGO) clippy --all-targets --locked -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --no-deps --locked
	tools/need clang-format cppcheck
	$(CC) -std=c11 $(WARNINGS) -fsyntax-only src/ffi/fp_mode.c
	clang-format --dry-run -Werror src/ffi/fp_mode.c
	cppcheck --quiet --error-exitcode=1 --enable=warning,portability src/ffi/fp_mode.c

header:
	GMSFLOW_WRITE_HEADER=1 $(CARGO) test --release --locked --test header
	$(PYTHON) tools/prototypes.py

test-prototypes:
	$(PYTHON) tools/prototypes.py --check
