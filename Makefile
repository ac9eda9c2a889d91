PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := agents analysis console schemas streams tariff
INSTALL := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
MAVEN := mvn --quiet --batch-mode dependency:copy-dependencies

.PHONY: compiled baseline bench-throughput bench-files bench-feed bench-ledger bench-latency bench-ratios
.PHONY: bench-gateway bench-desk bench-prices
.PHONY: demo test quick hooks lint check-wheel check-bounds chaos bench bench-memory bench-dashboard schemas snapshots kafka install clean

demo: $(VENV)/installed
	$(BIN)/gridsettle demo

test: compiled kafka
	$(BIN)/pytest -n 2 --dist worksteal

quick: compiled
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

hooks: $(VENV)/installed-dev
	$(INSTALL) pre-commit
	$(BIN)/pre-commit install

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

# The oldest releases that pyproject.toml allows, with the newest of what they need in turn.
# TESTS chooses the tests. How msgspec words a JSON schema varies, and ours are shipped as files.
TESTS ?= -m "not slow"
OLDEST := build/oldest/bin

check-bounds: kafka
	$(PYTHON) -m venv --clear build/oldest
	$(OLDEST)/pip install --quiet --disable-pip-version-check uv
	$(OLDEST)/uv pip compile --quiet --python $(OLDEST)/python --resolution lowest-direct pyproject.toml \
	--extra avro --extra mqtt --extra msk --extra opcua --output-file build/oldest/pins.txt
	$(OLDEST)/uv pip install --quiet --python $(OLDEST)/python --compile-bytecode \
	--constraint build/oldest/pins.txt --editable '.[dev]'
	$(OLDEST)/pytest -q --deselect tests/records/test_wire.py::test_the_json_schemas_are_current $(TESTS)
	$(OLDEST)/gridsettle demo --no-stay | grep Total

chaos: compiled kafka
	PYTHONHASHSEED=0 GRIDSETTLE_TEST_SERVERS=required GRIDSETTLE_TEST_CHAOS=full \
	$(BIN)/pytest -n 2 --dist worksteal tests/faults tests/books/test_closes_hold.py

# BENCH holds a benchmark's own flags.
BENCHMARK = PYTHONPATH=tests $(BIN)/python -u benchmarks
# The revision that stands for the last release.
BASELINE ?= c181192
BASELINE_BUILT := build/baseline/built-$(shell git rev-parse --short '$(BASELINE)' 2>/dev/null)

# One at a time, even under -j. Each leaves its rows of the last table in build/ratios.
bench:
	rm -rf build/ratios
	$(MAKE) --no-print-directory -j1 bench-files bench-feed bench-ledger bench-throughput bench-latency bench-ratios

bench-ratios: $(VENV)/installed-dev
	@$(BENCHMARK)/ratios.py

bench-throughput: compiled kafka build/peers/installed build/kafka-streams/Means.class build/flink/Means.class
	$(BENCHMARK)/throughput.py $(BENCH)

bench-files: compiled build/peers/installed
	$(BENCHMARK)/files.py $(BENCH)

bench-ledger: compiled kafka baseline
	$(BENCHMARK)/ledger.py $(BENCH)

bench-latency: baseline

bench-latency bench-feed bench-desk bench-prices bench-gateway bench-memory bench-dashboard: bench-%: compiled kafka
	$(BENCHMARK)/$*.py $(BENCH)

baseline: $(BASELINE_BUILT)

$(BASELINE_BUILT):
	rm -rf build/baseline
	mkdir -p build/baseline
	git archive --output build/baseline/source.tar '$(BASELINE)'
	tar -xf build/baseline/source.tar -C build/baseline
	$(PYTHON) -m venv build/baseline/.venv
	cd build/baseline && .venv/bin/pip install --quiet --disable-pip-version-check -c constraints.txt .
	@touch $@

build/peers/installed: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv build/peers
	build/peers/bin/pip install --quiet --disable-pip-version-check -r $<
	@touch $@

build/%/Means.class: benchmarks/peers/%/Means.java benchmarks/peers/%/pom.xml
	rm -rf $(@D)
	$(MAVEN) -f $(<D)/pom.xml -DoutputDirectory="$(CURDIR)/$(@D)"
	javac -cp '$(@D)/*' -d $(@D) $<

# Tests start hundreds of processes, and some environments never write bytecode by themselves.
compiled: $(VENV)/installed-dev
	@$(BIN)/python -m compileall -q $(FOLDERS)

schemas: $(VENV)/installed
	$(BIN)/python -m gridsettle.schemas.json_schemas schemas/json

snapshots: $(VENV)/installed-dev
	PYTHONPATH=tests $(BIN)/python -m support.snapshots

install: $(VENV)/installed

# Apache Kafka for tests. Without Java and Maven, the tests that need it are skipped.
kafka: $(if $(shell command -v mvn),build/kafka/fetched)

build/kafka/fetched: tests/support/kafka-pom.xml
	rm -rf build/kafka
	$(MAVEN) -f $< -DoutputDirectory="$(CURDIR)/build/kafka"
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
