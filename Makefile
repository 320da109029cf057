PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt
# Two test processes with one thread each are quicker than one process with two.
WORKERS ?= 2
PEERS ?= .venv-peers
LOWEST ?= .venv-lowest
# An idle thread of OpenMP would otherwise spin on a core that another test needs.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
# glibc would otherwise hand each large array's pages back to the system, and fault them in again.
KEEP_PAGES := GLIBC_TUNABLES=glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=268435456:glibc.malloc.hugetlb=1
# An idle Dask cluster would otherwise spend a tenth of a core on profiling and timing itself.
QUIET_DASK := DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False \
	DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL=500ms DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL=5s
TEST_ENV := MULTICATE_PROGRESS=0 $(ONE_THREAD) $(KEEP_PAGES) $(QUIET_DASK)
PYTEST := $(TEST_ENV) $(BIN)/pytest -q -n $(WORKERS)
NBVAL := --nbval-lax --nbval-current-env
export PATH := $(abspath $(BIN)):$(PATH)
# Without cached bytecode, every chapter would spend seconds on its imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick setup export drift lint code affected unit lowest chapters book pages
.PHONY: bench constraints clean
MAKEFLAGS += --no-print-directory

demo: $(VENV)/.user ## Analyse Project STAR or, with STUDY=shop, a simulated shop
	$(BIN)/multicate demo $(STUDY)

# Two lines of work run side by side, so that no core idles while mypy or Sphinx uses only one.
test: setup ## Run every check
	$(MAKE) --jobs 2 code pages

quick: setup ## Check what depends on the change, for two minutes; or name it: CHAPTER=learners/plugin
	$(MAKE) --jobs 2 affected drift lint

code: setup
	$(MAKE) drift lint
	$(MAKE) unit

affected: setup
	$(TEST_ENV) $(BIN)/python scripts/quick.py $(SINCE:%=--since %) \
		$(CHAPTER:%=nbs/%.ipynb) $(TESTS)

setup: $(VENV)/.dev ## Install the library and the development tools

export: setup ## Write multicate/ from the notebooks
	$(BIN)/python scripts/export.py

drift: setup
	$(BIN)/python scripts/export.py --check

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(KEEP_PAGES) $(BIN)/mypy
	$(BIN)/lint-imports

unit: setup
	$(PYTEST) tests

lowest: $(LOWEST)/.installed ## Run the unit tests on the lowest versions that pyproject.toml allows
	$(ONE_THREAD) $(LOWEST)/bin/pytest -q -n $(WORKERS) $(or $(TESTS),tests)

chapters: setup
	$(PYTEST) $(NBVAL) nbs

book: chapters ## Run the chapters and render them into _build/html
	MULTICATE_PROGRESS=0 $(KEEP_PAGES) $(BIN)/jupyter-book build . --warningiserror --keep-going --all --quiet
	@echo "Open _build/html/index.html"

pages: book ## Test the book's search, and every page at a phone's width, in Chromium
	$(BIN)/pytest -q tests/book

bench: setup $(PEERS)/.installed ## Measure multicate and its peers; BENCH holds options
	PEER_PYTHON=$(PEERS)/bin/python $(BIN)/python benchmarks/accuracy.py $(BENCH)
	$(if $(BENCH),,PEER_PYTHON=$(PEERS)/bin/python $(BIN)/python benchmarks/shared_fit.py)
	$(if $(BENCH),,$(BIN)/python benchmarks/ablation.py)
	$(if $(BENCH),,PEER_PYTHON=$(PEERS)/bin/python $(BIN)/python benchmarks/speed.py)

constraints: setup ## Pin the newest versions that pyproject.toml allows
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --all-extras --upgrade \
		--python-version 3.11 pyproject.toml --output-file constraints.txt
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --upgrade \
		--python-version 3.11 benchmarks/requirements.in --output-file benchmarks/requirements.txt

clean:
	rm -rf _build .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(PEERS)/.installed: benchmarks/requirements.txt | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(PEERS)
	$(BIN)/uv pip sync --quiet --python $(PEERS)/bin/python benchmarks/requirements.txt
	@touch $@

# The test tools have no floors, so they are installed afterwards, at their newest.
$(LOWEST)/.installed: pyproject.toml | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
		--editable ".[dask,data,onnx,word]"
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python \
		duckdb grimp hypothesis onnxruntime openpyxl polars pytest pytest-xdist sphinx
	@touch $@

$(VENV)/.user: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[data]"
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[dask,data,dev,onnx,word]"
	@touch $@
