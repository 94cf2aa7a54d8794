# Every target does all its own set-up. PYTHON and VENV choose the interpreter and its environment.
PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?= -n auto --dist loadfile

BIN := $(abspath $(VENV))/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# The test processes already fill the cores.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := PATH="$(BIN):$$PATH" $(ONE_THREAD) DEBRIDGE_REQUIRE_R=1 "$(BIN)/python" -m pytest

.PHONY: demo test test-python test-r-package test-long test-scripts lint site system rpy2
.NOTPARALLEL:

demo: $(VENV)/.core
	@"$(BIN)/python" scripts/r_bridge.py >$(VENV)/rpy2.log 2>&1 || true
	@"$(BIN)/debridge" demo

test: test-python test-r-package

test-python: rpy2
	$(PYTEST) -m "not long" $(PYTEST_ARGS)

test-r-package: $(VENV)/.dev system
	RETICULATE_PYTHON="$(BIN)/python" bash r_package/check.sh

test-long: rpy2 test-scripts
	$(PYTEST) -m long $(PYTEST_ARGS)

test-scripts: rpy2
	$(PYTEST) -n auto --nbmake notebooks
	"$(BIN)/python" -m r_compare --quick >/dev/null
	"$(BIN)/python" -m r_compare.hidden_factors --quick >/dev/null
ifneq ($(wildcard ../shared/data),)
	"$(BIN)/python" -m r_compare.real_labels --quick >/dev/null
	"$(BIN)/python" -m r_compare.real_noise --quick >/dev/null
endif

lint: rpy2
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

site: $(VENV)/.docs
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env --conf-dir docs . site
	@echo "Open site/docs/index.html"

system:
	@bash scripts/system.sh test "$(PYTHON)"

rpy2: system $(VENV)/.dev
	@"$(BIN)/python" scripts/r_bridge.py

$(VENV)/bin/pip:
	@bash scripts/system.sh venv "$(PYTHON)"
	"$(PYTHON)" -m venv "$(VENV)"

$(VENV)/.core: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(INSTALL) --editable ".[dask,dev]"
	@touch $(VENV)/.core $@

$(VENV)/.docs: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(INSTALL) --editable ".[docs]"
	@touch $(VENV)/.core $@
