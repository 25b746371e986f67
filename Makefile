# Each target does its own set-up, from a bare Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# On every core, and without the libraries' own tests, this takes a third of the time that pip would.
PRECOMPILE := $(BIN)/python -m compileall -qq -j 0 -x '[/\\]tests[/\\]' .venv dynamics optim tradespace webapp || true
BENCHMARKS ?= start low_thrust_references kernel sampling explorer samplers_transfers samplers_fronts samplers_cases \
	solver_cases solver_random throttled_cases throttled_random interplanetary tables cluster durability \
	lambert porkchop cassini propagate rendezvous end_to_end

.PHONY: run paper test lint bench wheel

run: .venv/.run
	mkdir -p studies && cd studies && ../$(BIN)/tradespace serve $(ARGS)

paper: .venv/.run
	$(BIN)/python examples/paper.py

test: .venv/.test
	$(BIN)/python -m tests.browser.chromium
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m tests.browser.chromium
	missed=; for each in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$each || missed="$$missed $$each"; done; \
	test -z "$$missed" || { echo "Missed a target:$$missed"; exit 1; }

wheel: .venv/.dev
	$(BIN)/python -m build --wheel --no-isolation

.venv/pyvenv.cfg:
	$(PYTHON) -c "import sys; sys.exit(0 if sys.version_info >= (3, 11) else 'Python 3.11 or later is needed. Name one: make PYTHON=python3.12')"
	$(PYTHON) -m venv .venv

.venv/.run: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable .
	$(PRECOMPILE)
	touch $@

# pip leaves a core free for installing Chromium.
.venv/.test: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(BIN)/python -m tests.browser.system_chromium & \
	$(INSTALL) --editable '.[test]'; failed=$$?; wait; exit $$failed
	$(PRECOMPILE)
	touch $@ .venv/.run

.venv/.dev: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable '.[dev]'
	$(PRECOMPILE)
	touch $@ .venv/.run .venv/.test

.venv/.bench: .venv/.test
	$(INSTALL) --only-binary heyoka --editable '.[test,bench]'
	$(PRECOMPILE)
	touch $@
