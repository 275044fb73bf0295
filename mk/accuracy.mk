# The paper's experiments. `make accuracy` writes a fresh copy of their page in $(BUILD)/accuracy;
# `make accuracy-docs` refreshes the tables and figures in docs/.

.PHONY: accuracy accuracy-docs
accuracy:
	mkdir -p $(BUILD)/accuracy
	cp docs/accuracy.md $(BUILD)/accuracy/
	$(CARGO) run --release --locked --example accuracy -- $(BUILD)/accuracy

# With CI set, missing public data is an error instead of rows missing from the page. Pictures of
# that data stay out of docs/.
accuracy-docs: export CI := true
accuracy-docs: accuracy
	cp $(BUILD)/accuracy/accuracy.md docs/
	cp $(addprefix $(BUILD)/accuracy/figures/,*-fractures.png saturation-error.svg) docs/figures/
