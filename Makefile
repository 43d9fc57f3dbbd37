# make install   sets up .venv with boxplan in it
# make example   runs the main job on the paper's example, in build/example
# make test      runs the tests
# make lint      runs ruff and mypy

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXAMPLE := build/example
TASK := $(EXAMPLE)/domain.pddl $(EXAMPLE)/example.pddl

.PHONY: install example test lint clean

install: $(VENV)/.installed

example: $(VENV)/.installed
	mkdir -p $(EXAMPLE)
	$(BIN)/boxplan generate pickup --example -o $(EXAMPLE)
	$(BIN)/boxplan bounds $(TASK)
	$(BIN)/python scripts/encode.py $(TASK) --horizon 7 -o $(EXAMPLE)/model.smt2
	$(BIN)/python scripts/encode.py $(TASK) --horizon 7 -o $(EXAMPLE)/model.lp
	$(BIN)/boxplan solve $(TASK) --plan $(EXAMPLE)/plan.txt --certificate $(EXAMPLE)/certificate.json
	$(BIN)/boxplan check $(TASK) $(EXAMPLE)/certificate.json

test: $(VENV)/.installed-dev
	$(BIN)/boxplan warm-up
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "boxplan needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

# Compiling the bytecode and the search kernels now spares every command, and the first search, the wait.
SOURCE := api tasks models translators solvers experiments scripts
BYTECODE := $(BIN)/python -m compileall -q $(SOURCE)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(BYTECODE)
	$(BIN)/boxplan warm-up
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BYTECODE)
	touch $@
