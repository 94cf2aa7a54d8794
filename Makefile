# `make demo` and `make test` do all their own set-up. PYTHON and VENV choose the interpreter and its environment.
PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?= -n auto --dist loadfile

BIN := $(abspath $(VENV))/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# The test processes already fill the cores.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-python test-r-package test-scripts lint system
.NOTPARALLEL:

demo: $(VENV)/.core
	@if command -v Rscript >/dev/null; then $(MAKE) --silent $(VENV)/.r >$(VENV)/rpy2.log 2>&1 || true; fi
	@"$(BIN)/debridge" demo

test: test-python test-r-package test-scripts

test-python: $(VENV)/.dev
	$(ONE_THREAD) DEBRIDGE_REQUIRE_R=1 "$(BIN)/python" -m pytest $(PYTEST_ARGS)

test-r-package: $(VENV)/.dev
	RETICULATE_PYTHON="$(BIN)/python" bash r_package/check.sh

test-scripts: $(VENV)/.dev
	PATH="$(BIN):$$PATH" $(ONE_THREAD) "$(BIN)/python" -m pytest -n auto --nbmake notebooks
	"$(BIN)/python" -m r_compare --quick >/dev/null
	"$(BIN)/python" -m r_compare.hidden_factors --quick >/dev/null

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

system:
	@bash scripts/system.sh test "$(PYTHON)"

$(VENV)/bin/pip:
	@bash scripts/system.sh venv "$(PYTHON)"
	"$(PYTHON)" -m venv "$(VENV)"

$(VENV)/.core: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.r: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(INSTALL) --editable ".[r]"
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | system $(VENV)/bin/pip
	$(INSTALL) --editable ".[r,dask,dev]"
	@touch $(VENV)/.core $(VENV)/.r $@
