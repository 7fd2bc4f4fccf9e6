PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WRONG_PYTHON := rpray needs Python 3.11 to 3.14, which Ray and Numba support. Name one: make PYTHON=python3.12
# More processes than two cores have, since tests on Ray spend much of their time waiting.
SPREAD := -n 3 --dist worksteal

.PHONY: run test test-quick test-lowest lint

run: $(VENV)/.installed
	$(BIN)/rpray run configs/euclid15.yaml

test: $(VENV)/.installed-dev
	$(BIN)/pytest $(SPREAD)

# Those that start no Ray, less a few that wait for a browser or for commands.
test-quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not ray and not slow"

# In an environment of its own, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > $(VENV)-lowest/floors.txt
	$(VENV)-lowest/bin/pip install --quiet --constraint $(VENV)-lowest/floors.txt --editable '.[dev]'
	$(VENV)-lowest/bin/pytest $(SPREAD)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info[:2] <= (3, 14) else "$(WRONG_PYTHON)")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
