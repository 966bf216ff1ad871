# Needs Python 3.11 or later. To choose the interpreter: make PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --constraint requirements.txt

# The matrices are tiny: BLAS threads only compete with the parallel jobs.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1

.PHONY: all test lab html bench

# Regenerate every notebook, table and figure.
all: .venv/installed
	$(BIN)/srmlib replicate --all

# pytest includes the strict nbval run of every notebook: see tests/notebooks/test_notebooks.py.
test: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lab: .venv/installed
	$(BIN)/jupyter lab

# Render the committed notebooks as pages: open site/index.html.
html: .venv/installed
	$(BIN)/python scripts/make_site.py site

bench: .venv/installed
	$(INSTALL) --quiet --editable ".[bench]"
	$(BIN)/python tests/benchmarks/benchmark.py

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear .venv
	$(INSTALL) --editable ".[dev]"
	touch $@
