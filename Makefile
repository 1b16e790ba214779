PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES) --quiet rules
READY := .venv/ready

.PHONY: study smoke extended murcia test lint benchmark install

study: $(READY)
	$(SNAKEMAKE)

smoke extended: $(READY)
	$(SNAKEMAKE) --configfile config/$@.yaml

murcia: $(READY)
	$(BIN)/snakemake murcia --cores $(CORES) --quiet rules

test: $(READY)
	$(BIN)/semihpc compile
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

benchmark: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks $(ONLY)

install: $(READY)

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --disable-pip-version-check --constraint requirements.txt --editable '.[mpich,gis,pymoo,dev]'
	$(BIN)/python -m compileall -q src
	touch $@
