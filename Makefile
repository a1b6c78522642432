# Each target sets up what it needs in .venv. You need Python 3.11 or newer, and Rust.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find rust -name '*.rs' -o -name Cargo.toml)
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python
# Python compiles and keeps what is imported, which is quicker than pip compiling all that it installs.
export PIP_COMPILE := 0
export PYTHONDONTWRITEBYTECODE :=

.PHONY: demo test test-oldest wheel lint bench bench-quick bench-compare
.SECONDARY:

demo: .venv/built
	@$(BIN)/rwsn demo

test: .venv/with-test
	cargo test --locked --quiet --package rwsn-core
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses 2

# The same Python tests, with each dependency at the oldest version that pyproject.toml allows.
test-oldest: wheel
	$(PYTHON) -m venv --clear target/oldest
	sed -n '/^dependencies/,/^test/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > target/oldest/versions.txt
	target/oldest/bin/pip install --quiet --constraint target/oldest/versions.txt "$$(ls dist/*.whl)[test]"
	OPENBLAS_NUM_THREADS=1 target/oldest/bin/pytest -q --numprocesses 2

# A source package, and from it a wheel for any Linux with glibc 2.17. The README's examples then
# run from that wheel, in the unpacked source package.
wheel: | $(BIN)/maturin
	$(BIN)/pip install --quiet "maturin[zig]"
	rm -rf dist
	PATH="$(CURDIR)/$(BIN):$$PATH" maturin build --release --sdist --zig --compatibility manylinux2014 --out dist
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT \
		&& tar -xzf dist/*.tar.gz --strip-components 1 -C "$$folder" \
		&& $(PYTHON) -m venv "$$folder/venv" \
		&& "$$folder/venv/bin/pip" install --quiet "$$(ls dist/*.whl)[plot]" pytest \
		&& cd "$$folder" && venv/bin/pytest -q --noconftest tests/test_docs.py -k README.md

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
