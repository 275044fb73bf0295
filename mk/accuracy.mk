# The paper's accuracy study. `make accuracy` writes a fresh copy of its page in $(BUILD)/accuracy;
# `make accuracy-docs` refreshes the tables and figures in docs/.

ACCURACY := $(CARGO) run --release --locked --example accuracy --

.PHONY: accuracy accuracy-docs
accuracy:
	mkdir -p $(BUILD)/accuracy
	cp docs/accuracy.md $(BUILD)/accuracy/
	$(ACCURACY) $(BUILD)/accuracy

# With CI set, missing public data is an error instead of rows missing from the page.
accuracy-docs:
	CI=true $(ACCURACY) docs
