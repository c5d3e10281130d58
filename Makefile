# Every target does its own set-up in .venv, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
TESTED := test,cluster,explore

# pip compiles nothing, to save time, so Python must keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs setup test-oldest test-newest clean

demo: .venv/has-sojourn
	$(BIN)/python examples/demo.py

# The workers fill the cores, so BLAS's own threads would only spin.
test: .venv/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python $(PYTEST)

lint: .venv/has-all
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-all
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/manual
	@echo "The manual is in build/manual/index.html."

setup: .venv/has-all

# The tests, with each dependency at the lower bound that pyproject.toml states.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	grep -oE '"[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | tr -d '"' | sed 's/>=/==/' \
		| grep -v hatchling > build/oldest/constraints.txt
	build/oldest/bin/python $(PIP) -c build/oldest/constraints.txt --editable '.[$(TESTED)]'
	NUMBA_CACHE_DIR=$(CURDIR)/build/oldest/cache build/oldest/bin/python $(PYTEST)

# The tests, with the latest of each dependency. Name the latest Python too: PYTHON=python3.13.
test-newest:
	$(PYTHON) -m venv --clear build/newest
	build/newest/bin/python $(PIP) --editable '.[$(TESTED)]'
	NUMBA_CACHE_DIR=$(CURDIR)/build/newest/cache build/newest/bin/python $(PYTEST)

clean:
	rm -rf .venv build dist demo.png

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("sojourn needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-sojourn: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes about a minute."
	$(BIN)/python $(PIP) -c constraints.txt --editable .
	@touch $@

.venv/has-test: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python $(PIP) -c constraints.txt --editable '.[$(TESTED)]'
	@touch $@ .venv/has-sojourn

.venv/has-all: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python $(PIP) -c constraints.txt --editable '.[$(TESTED),lint,docs]'
	@touch $@ .venv/has-test .venv/has-sojourn
