PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
# The workers already fill the cores, so more BLAS threads would only wait for each other.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-all test-oldest lint docs reference install pins

demo: $(READY)
	$(BIN)/rcc-dask demo --out results/demo

# With CI set, the slow tests run too.
test: $(READY)
	$(PYTEST) -m "not long$(if $(CI),, and not slow)"

# The longest simulations and runs too, as before a release.
test-all: $(READY)
	$(PYTEST)

# The same tests, with each dependency at its lower bound.
test-oldest: BIN := results/oldest/bin
test-oldest:
	$(PYTHON) -m venv --clear results/oldest
	sed -nE '/^dependencies/,/^]/s/^ *"([^>]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > results/oldest/bounds.txt
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint results/oldest/bounds.txt --editable '.[dev]'
	$(PYTEST) -m "not long and not slow"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# A warning, such as for a broken link, fails the build.
docs: $(READY)
	$(BIN)/pip install --quiet --constraint envs/requirements.txt --editable '.[docs]'
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . results/manual
	@echo "The manual is results/manual/index.html"

# Writes options.md, functions.md and references.md in docs/, from the code.
reference: $(READY)
	$(BIN)/python docs/site/reference.py

install: $(READY)

$(READY): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv; the first time takes a minute or two."
	$(BIN)/pip install --quiet --constraint envs/requirements.txt --editable '.[dev]'
	touch $@

# Pin the newest versions that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[dev,docs]'
	{ echo "# The versions that make installs. Renew them with: make pins"; \
	  $(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools; } > envs/requirements.txt
