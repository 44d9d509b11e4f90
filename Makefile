PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
COUNT ?= 1000
SEED ?= 1

.PHONY: demo test validate lint schemas bench

demo: $(READY)
	$(BIN)/collector demo --out demo --overwrite

test: $(READY)
	$(BIN)/python -m pytest -q -n auto --dist loadfile

validate: $(READY)
	VALIDATION_GROUPS=$(COUNT) VALIDATION_SEED=$(SEED) $(BIN)/python -m pytest -q -n auto tests/validation

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(READY)
	$(BIN)/python -m collector.interface.specs.schemas interface_specs/schemas

bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python benchmarks/reference.py $(PARTS)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[server,cluster,dev]'
	touch $@
