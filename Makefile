PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

# Tests that need the real benchmark files read them here, and skip when the folder is not there.
ifneq ($(wildcard ../shared/data/benchmarks),)
test test-all: export JOINTCAST_DATA ?= $(abspath ../shared/data/benchmarks)
endif

.PHONY: install run test test-all lint format

install: .venv/.installed

# torch goes first and alone, so that no other package makes pip choose a different build of it.
.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) "$$(grep '^torch==' constraints.txt)"
	$(PIP) --editable .
	touch $@

.venv/.developing: .venv/.installed
	$(PIP) --editable '.[dev,baselines,sweeps]'
	touch $@

run: install
	$(BIN)/jointcast train $(ARGS)

test: .venv/.developing
	$(PYTEST) -m "not slow"

test-all: .venv/.developing
	$(PYTEST)

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: .venv/.developing
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
