PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-bounds test-avx2 lint bench bench-check

demo: $(VENV)/.runtime
	$(BIN)/lzrisk example gbp1995 demo --trades 100000 --force
	$(BIN)/lzrisk run demo/job.toml

test: $(VENV)/.test
	$(BIN)/python -m pytest

test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest

test-avx2: $(VENV)/.test
	NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma \
		$(BIN)/python -m pytest tests/kernels tests/models tests/pricing

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: $(VENV)/.test
	$(BIN)/python -m pytest benchmarks -q --benchmark-quiet --record

bench-check: $(VENV)/.test
	$(BIN)/python -m pytest benchmarks -q --benchmark-quiet --check -m guard

$(VENV)/.runtime: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.runtime
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
