PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal
# pip would compile on one core, and the libraries' own tests too.
COMPILE := $(BIN)/python -m compileall -qq -j0 -x '/tests/' $(VENV)/lib src || true

.PHONY: install deep train test test-release test-all error-rates lint docs ui bench papers

install: $(VENV)/.installed

deep: $(VENV)/.installed-deep

train: $(VENV)/.installed
	@$(BIN)/python -m src.train $(ARGS)

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not release" $(ARGS)

test-release: $(VENV)/.installed-dev
	$(PYTEST) -m release $(ARGS)

test-all: $(VENV)/.installed-dev
	$(PYTEST) $(ARGS)

error-rates: $(VENV)/.installed-dev
	$(PYTEST) benchmarks/test_*_rates.py $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/python -m docs.site.build

ui: $(VENV)/.installed
	@$(BIN)/eegaffect ui $(ARGS)

bench: $(VENV)/.installed-dev
	$(PIP) -e '.[bench]'
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.kernels --window 60
	$(BIN)/python -m benchmarks.standard
	$(BIN)/python -m benchmarks.search
	$(BIN)/python -m benchmarks.sweep
	$(BIN)/python -m benchmarks.tuned
	$(BIN)/python -m benchmarks.whole_job
	$(BIN)/python -m benchmarks.comparisons
	$(BIN)/python -m benchmarks.audit
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.live
	$(BIN)/python -m benchmarks.wide --subjects 10

papers: $(VENV)/.installed
	for paper in guo murugappan kraljevic wang khateeb; do $(BIN)/eegaffect reproduce $$paper $(ARGS) || exit; done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 15) else "eegaffect needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing eegaffect into $(VENV). The first time takes a few minutes."
	@$(PIP) -e .
	@$(COMPILE)
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing eegaffect and its development tools into $(VENV)."
	@$(PIP) -e '.[dev]'
	@$(COMPILE)
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-deep: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing eegaffect, its development tools and torch into $(VENV)."
	@$(PIP) -e '.[dev,deep]'
	@$(COMPILE)
	@touch $@ $(VENV)/.installed $(VENV)/.installed-dev
