# `make demo` and `make test` do their own set-up, in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The installs below compile nothing, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmarks install clean

demo: $(VENV)/.run-time
	@$(BIN)/deformon demo $(ARGS)

install: $(VENV)/.run-time

test: $(VENV)/.development
	@.ci/system-packages
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.development
	@.ci/system-packages
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf $(VENV) build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "deformon needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# Python compiles the few modules that it needs sooner than pip compiles them all.
$(VENV)/.run-time: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable .
	@touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.run-time
