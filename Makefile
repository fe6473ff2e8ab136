PYTHON ?= python3
PEER_PYTHON ?= python3.11
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
TORCH := $(shell grep '^torch==' constraints.txt)
PEER := .venv-peer
LEADERBOARD ?= ../shared/data/leaderboard
BENCH := OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -W ignore
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile
# Under a folder of another name, jointcast would take pandas for a user's own code, and hash all of it.
PANDAS3 := .venv/pandas3/site-packages
PANDAS3_TESTS := tests/data tests/runs/forecast tests/runs/test_external.py tests/runs/test_forecast_times.py \
	tests/runs/test_stored_demand.py tests/tracking/test_logged_model.py tests/reports/test_report.py

# Tests that need the real benchmark files read them here, and skip when the folder is not there.
ifneq ($(wildcard ../shared/data/benchmarks),)
test test-all test-pandas3: export JOINTCAST_DATA ?= $(abspath ../shared/data/benchmarks)
endif

.PHONY: system-packages install run test test-all test-pandas3 docs lint format bench bench-scale check-gpu

install: .venv/.installed

# torch goes first and alone, so that no other package makes pip choose a different build of it.
.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) '$(TORCH)'
	$(PIP) --editable .
	touch $@

.venv/.developing: .venv/.installed
	$(PIP) --editable '.[dev,baselines,chronos,timesfm,prophet,sweeps]'
	touch $@

run: install
	$(BIN)/jointcast train $(ARGS)

test: .venv/.developing
	$(PYTEST) -m "not slow"

test-all: .venv/.developing
	$(PYTEST)
	$(MAKE) test-pandas3
	$(MAKE) docs

# GluonTS keeps the environment below pandas 3, which therefore lies in a folder of its own.
$(PANDAS3)/.installed: Makefile | .venv/.developing
	rm -rf $(PANDAS3)
	$(BIN)/pip install --quiet --no-deps --target $(PANDAS3) pandas==3.1.2
	touch $@

test-pandas3: .venv/.developing $(PANDAS3)/.installed
	PYTHONPATH=$(abspath $(PANDAS3))$${PYTHONPATH:+:$$PYTHONPATH} $(PYTEST) -m "not slow" $(PANDAS3_TESTS)

# What some tests of test-all need, on Debian and as root. Each skips without its own.
system-packages:
	apt-get update
	apt-get install --yes --no-install-recommends chromium postgresql fonts-wqy-microhei texlive-latex-recommended \
		slurm-wlm munge iproute2

.venv/.documenting: .venv/.installed
	$(PIP) --editable '.[docs]'
	touch $@

docs: .venv/.documenting
	$(BIN)/python scripts/docs.py
	$(BIN)/mkdocs build --strict

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: .venv/.developing
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# pytorch-ts's libraries have no wheels beyond Python 3.11.
$(PEER)/.installed: scripts/bench/peer-requirements.txt constraints.txt
	test -x $(PEER)/bin/python || $(PEER_PYTHON) -m venv $(PEER)
	$(PEER)/bin/pip install --quiet '$(TORCH)'
	$(PEER)/bin/pip install --quiet '$(TORCH)' --requirement $<
	touch $@

.venv/.benchmarking: .venv/.developing
	$(PIP) --editable '.[bench]'
	touch $@

# With ARGS, only the part of speed.py that they name.
bench: .venv/.benchmarking $(PEER)/.installed
	$(BENCH) scripts/bench/speed.py --peer $(PEER)/bin/python $(ARGS)
	$(if $(ARGS),,$(BENCH) scripts/bench/accuracy.py $(LEADERBOARD))

bench-scale: .venv/.developing
	$(BENCH) scripts/bench/interfaces.py
	$(BENCH) scripts/bench/growth.py
	$(BENCH) scripts/bench/large.py
	$(BENCH) scripts/bench/large.py million

check-gpu: .venv/.developing
	$(BIN)/python -W ignore scripts/bench/graphs.py $(ARGS)
	$(BIN)/python -W ignore scripts/bench/devices.py $(ARGS)
