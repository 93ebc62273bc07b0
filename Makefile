PYTHON ?= python3
CORES ?= 16
BIN := .venv/bin

.PHONY: setup run data simulate test test-slow lint schema test-slurm test-wheel test-oldest benchmark

setup: .venv/.installed

.venv/.installed: envs/requirements.txt pyproject.toml src/odtr/__init__.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "odtr needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q src
	@touch $@

.venv/.dev: .venv/.installed envs/requirements-dev.txt
	$(BIN)/pip install --quiet -r envs/requirements-dev.txt
	@touch $@

run: setup
	$(BIN)/snakemake --cores $(CORES)

data: setup
	$(BIN)/odtr data

simulate: setup
	$(BIN)/snakemake --cores $(CORES) --configfile config/simulation.yaml

# It skips the tests that lack a tool, or ODTR_TEST_DATA, a folder of public data.
test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

# The long simulations and reruns, and again the tests that `make test` skips for want of a tool or data.
test-slow: .venv/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal -m 'slow or needs'

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow

# The files that are made from the code: the schema, the typed keys and docs/messages.md.
schema: setup
	$(BIN)/python -m odtr.generate

# The `slurm` and `cluster` profiles on one node. It needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: .venv/.dev
	bash tests/slurm.sh $(BIN)/pytest -m slurm

# The built package, from outside the checkout.
test-wheel: .venv/.dev
	$(BIN)/pytest -m wheel

# The workflow's tests again, with the oldest Snakemake that pyproject.toml allows.
test-oldest: .venv/.dev
	$(BIN)/pip install --quiet --no-deps --upgrade --target .venv/oldest -r envs/requirements-oldest.txt
	PYTHONPATH="$(CURDIR)/.venv/oldest" $(BIN)/pytest --numprocesses auto -m oldest

benchmark: setup
	$(BIN)/python benchmarks/run.py $(PARTS)
