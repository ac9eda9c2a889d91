PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := agents analysis console schemas streams tariff
INSTALL := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint check-wheel chaos bench bench-memory bench-dashboard schemas kafka install clean

demo: $(VENV)/installed
	$(BIN)/gridsettle demo

test: $(VENV)/installed-dev kafka
	$(BIN)/pytest

# mypy and import-linter cannot see through an editable install, so they get a tree of links.
lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/tree/gridsettle
	@for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/tree/gridsettle/$$folder; done
	$(BIN)/mypy $(FOLDERS:%=-p gridsettle.%)
	PYTHONPATH=build/tree $(BIN)/lint-imports

# The wheel, built from its source archive and installed alone, runs the demo away from here.
check-wheel: $(VENV)/installed-dev
	set -e; folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(BIN)/python -m build --outdir "$$folder" . >"$$folder/log" 2>&1 || { cat "$$folder/log"; exit 1; }; \
	$(PYTHON) -m venv "$$folder/venv"; \
	"$$folder/venv/bin/pip" install --quiet --disable-pip-version-check -c constraints.txt "$$folder"/*.whl; \
	cd "$$folder"; venv/bin/gridsettle demo >output; grep Total output

chaos: $(VENV)/installed-dev kafka
	GRIDSETTLE_TEST_SERVERS=required GRIDSETTLE_TEST_CHAOS=full $(BIN)/pytest -s tests/faults

bench: $(VENV)/installed-dev kafka
	PYTHONPATH=tests $(BIN)/python benchmarks/throughput.py $(BENCH)

bench-memory: $(VENV)/installed-dev kafka
	PYTHONPATH=tests $(BIN)/python benchmarks/memory.py $(BENCH)

bench-dashboard: $(VENV)/installed-dev
	PYTHONPATH=tests $(BIN)/python benchmarks/dashboard.py $(BENCH)

schemas: $(VENV)/installed
	$(BIN)/python -m gridsettle.schemas.json_schemas schemas/json

install: $(VENV)/installed

# Apache Kafka for tests. Without Java and Maven, the tests that need it are skipped.
kafka: $(if $(shell command -v mvn),build/kafka/fetched)

build/kafka/fetched: tests/support/kafka-pom.xml
	rm -rf build/kafka
	mvn --quiet --batch-mode -f $< dependency:copy-dependencies -DoutputDirectory="$(CURDIR)/build/kafka"
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridsettle needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/installed

clean:
	rm -rf $(VENV) build dist *.egg-info
