PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# A strict editable install links each file, so that mypy can follow the package mapping. The links must be
# made again when the list of files changes, and only then: it throws away the compiled solver.
EDITABLE := --config-settings editable_mode=strict --editable
FILES := $(sort $(shell find daemon detectors storage -type f -not -path '*/__pycache__/*'))
FILE_LIST := .venv/files-$(firstword $(shell echo $(FILES) | cksum))
# Tests start hundreds of Pythons, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick bounds lint reference examples install

demo: install
	$(BIN)/hotgraph demo $(ARGS)

# Many tests wait for a server, so five workers suit even two cores. Files start in the order of conftest.py.
test: .venv/developer
	$(BIN)/python -c "from hotgraph.detectors.preparing import prepare; prepare()"
	$(BIN)/python -m pytest --numprocesses 5 --dist loadfile --no-loadscope-reorder $(SELECT) $(ARGS)

quick: SELECT := -m "not slow" --ignore tests/detectors
quick: test

# The oldest release of each dependency that pyproject.toml allows, in an environment of its own. An old SciPy
# loads more of itself, so what a command loads is not checked here.
bounds: .venv/bounds/installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/bounds/numba .venv/bounds/bin/python -m pytest tests/daemon tests/storage \
		-m "not slow" -k "not load_only_what_they_need" $(ARGS)

.venv/bounds/installed: pyproject.toml $(FILES) $(FILE_LIST) | $(BIN)/python
	$(PYTHON) -m venv .venv/bounds
	sed -nE '/^dependencies/,/^dev/ s/[^"]*"([A-Za-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml \
		> .venv/bounds/oldest.txt
	.venv/bounds/bin/python -m pip install --quiet --constraint .venv/bounds/oldest.txt \
		".[postgres,mqtt,kafka,dask]" httpx hypothesis networkx psutil pytest pyyaml
	@touch $@

lint: .venv/developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/python docs/make_reference.py --check

reference: install
	$(BIN)/python docs/make_reference.py

examples: .venv/developer
	$(BIN)/python -m tests.worked_examples $(ARGS)

install: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('hotgraph needs Python 3.11 or later; try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

$(FILE_LIST): | $(BIN)/python
	@rm -f .venv/files-*; touch $@

.venv/installed: pyproject.toml constraints.txt $(FILE_LIST) | $(BIN)/python
	@echo "Installing hotgraph in .venv"
	$(PIP) $(EDITABLE) .
	@touch $@

.venv/developer: pyproject.toml constraints.txt $(FILE_LIST) | $(BIN)/python
	@echo "Installing hotgraph and its test tools in .venv"
	$(PIP) $(EDITABLE) ".[dev]"
	@touch $@ .venv/installed
