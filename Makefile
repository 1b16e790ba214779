PYTHON ?= python3
CORES ?= all
MPI ?= auto
BIN := .venv/bin
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES) --quiet rules
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile
INSTALL := $(BIN)/pip install --disable-pip-version-check --constraint requirements.txt --editable
QUICK := 'not long and not install and not cluster and not windows'
READY := .venv/ready
DEV := .venv/ready-for-development

.PHONY: study smoke extended several plans murcia test test-long test-install test-cluster test-cluster-table test-windows lint docs coverage benchmark install

study: $(READY)
	$(SNAKEMAKE)

smoke extended several: $(READY)
	$(SNAKEMAKE) --configfile config/$@.yaml

plans: $(READY)
	$(BIN)/snakemake plans --cores $(CORES) --quiet rules --configfile config/plans.yaml

murcia: $(READY)
	$(BIN)/snakemake murcia --cores $(CORES) --quiet rules

test: $(DEV)
	$(BIN)/semihpc compile
	$(PYTEST) -m $(QUICK)

# Whole studies, run again after a change or a kill, and code that only one test compiles.
test-long: $(DEV)
	$(BIN)/semihpc compile
	$(PYTEST) -m long

# A wheel with the oldest dependencies that we allow, cold caches and other processors. Each compiles afresh.
test-install: $(DEV)
	$(PYTEST) -m install

# Packs of runs, and as root, the daemons of a throw-away SLURM.
test-cluster: $(DEV)
	$(PYTEST) --dist load -m 'cluster and not table'

# The smoke study for each default MPI, each MPI library and both ways to run.
test-cluster-table: $(DEV)
	$(BIN)/pytest --verbose -m cluster -k smoke_study

# The planner's commands with Windows' own Python and wheels, under Wine.
test-windows: $(DEV)
	$(BIN)/pytest -m windows

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow src
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual as a site. It needs no network, and any warning is an error.
docs: $(DEV)
	$(BIN)/python docs/generate_reference.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . results/manual

# The quick tests, with the lines of Python that they do not reach. Compiled code cannot be traced.
coverage: $(DEV)
	$(BIN)/coverage run -m pytest --numprocesses 2 --dist loadfile -m $(QUICK)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

benchmark: $(DEV)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks $(ONLY)

install: $(READY)
	$(BIN)/python cluster/choose_mpi.py $(MPI)

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit("needs Python 3.11 or later: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[gis,pymoo]'
	$(BIN)/python cluster/choose_mpi.py $(MPI)
	$(BIN)/python -m compileall -q src
	touch $@

$(DEV): $(READY)
	$(INSTALL) '.[dev]'
	touch $@
