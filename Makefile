PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint benchmarks campaign

demo: $(VENV)/.installed
	$(BIN)/lcgw simulate --train-speed 80

test: $(VENV)/.installed-for-development
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.installed-for-development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: $(VENV)/.installed-for-development
	$(BIN)/python -m benchmarks

campaign: $(VENV)/.installed-for-development
	$(BIN)/python -m benchmarks.campaign

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-for-development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.installed
