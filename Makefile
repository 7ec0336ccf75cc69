PYTHON ?= python3
BIN := .venv/bin
FLEETS := $(wildcard data/*/fleet.toml)

.PHONY: run test test-ui lint ui setup study

run: setup
	@for fleet in $(FLEETS); do $(BIN)/reliability-pipeline run $$fleet || exit $$?; echo; done

test: setup
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

test-ui: setup
	SE_OFFLINE=true SE_AVOID_STATS=true $(BIN)/pytest -q reliability_pipeline_tests/browser.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

ui: setup
	$(BIN)/reliability-pipeline ui

study: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks $(PARTS)

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Setting up .venv; the first time takes a few minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@
