# Each target makes its own virtual environment, so Python 3.11 or later is all you need.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

PYTEST := -m pytest -q -n auto --dist loadgroup
OLDEST_JAX := 0.10.0

.PHONY: demo test quick test-algorithms test-versions test-integration lint api

demo: $(VENV)/.installed
	$(BIN)/jaxmoea run --problem zdt1 --algorithm pal-moead --pop-size 25 --seeds 100 --evaluations 25000 --out results

test: lint
	$(BIN)/python $(PYTEST) -m "not every_jax and not every_algorithm and not integration"

quick: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/python $(PYTEST) tests/core/test_options.py tests/kernels/test_random.py tests/operators \
		tests/choose tests/pareto/test_ranking.py tests/study/test_reading_fronts.py

test-algorithms: $(VENV)/.installed-dev
	$(BIN)/python $(PYTEST) -m every_algorithm

test-integration: $(VENV)/.installed-dev
	$(BIN)/python $(PYTEST) -m integration

test-versions:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install --quiet --editable '.[dev]' jax==$(OLDEST_JAX) jaxlib==$(OLDEST_JAX)
	.venv-oldest/bin/python $(PYTEST) -m every_jax
	"$$(.ci/newest-python)" -m venv .venv-newest
	.venv-newest/bin/pip install --quiet --editable '.[dev]'
	@# On its own, so that no library that the tests use holds JAX back.
	.venv-newest/bin/pip install --quiet --upgrade --no-warn-conflicts jax jaxlib
	.venv-newest/bin/python $(PYTEST) -m every_jax

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

api: $(VENV)/.installed
	$(BIN)/python docs/build_api.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
