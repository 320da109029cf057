PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt
# Two test processes with one thread each are quicker than one process with two.
WORKERS ?= 2
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n $(WORKERS)
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test setup export drift lint unit chapters book constraints clean
.NOTPARALLEL:

demo: $(VENV)/.user ## Estimate the effects of class size in Project STAR
	$(BIN)/multicate demo

test: drift lint unit book ## Run every check

setup: $(VENV)/.dev ## Install the library and the development tools

export: setup ## Write multicate/ from the notebooks
	$(BIN)/python scripts/export.py

drift: setup
	$(BIN)/python scripts/export.py --check

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

unit: setup
	$(PYTEST) tests

chapters: setup
	$(PYTEST) --nbval-lax --nbval-current-env --dist loadscope nbs

book: chapters ## Run the chapters and render them into _build/html
	$(BIN)/jupyter-book build . --warningiserror --keep-going --all --quiet
	@echo "Open _build/html/index.html"

constraints: setup ## Pin the newest versions that pyproject.toml allows
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --all-extras --upgrade \
		--python-version 3.11 pyproject.toml --output-file constraints.txt

clean:
	rm -rf _build .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.user: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[data]"
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[data,dev]"
	@touch $@
