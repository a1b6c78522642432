# Each target sets up what it needs in .venv. You need Python 3.11 or newer, and Rust.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find rust -name '*.rs' -o -name Cargo.toml)
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

.PHONY: demo test lint bench bench-quick bench-compare
.SECONDARY:

demo: .venv/built
	@$(BIN)/rwsn demo

test: .venv/with-test
	cargo test --locked --quiet --package rwsn-core
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses 2

lint: .venv/with-lint
	cargo fmt --check
	cargo clippy --locked --quiet --all-targets -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest rwsn._core

bench: .venv/with-bench
	$(BIN)/pytest -q benches --benchmark-autosave

bench-quick: .venv/with-bench
	$(BIN)/pytest -q benches -m "not slow" --benchmark-autosave

# Fails if anything is a quarter slower than in the last saved run.
bench-compare: .venv/with-bench
	$(BIN)/pytest -q benches -m "not slow" --benchmark-compare --benchmark-compare-fail=min:25%

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9.4,<2"

.venv/built: $(SOURCES) | $(BIN)/maturin
	$(BIN)/maturin develop --release --locked
	@touch $@

.venv/with-%: .venv/built
	$(BIN)/maturin develop --release --locked --extras $*
	@touch $@
