PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv/floors/bin

.PHONY: demo test lint floors lock

demo: .venv/.runtime  ## simulated driver, service and live table; ARGS="--slots 5000" to stop
	$(BIN)/hdsrt demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Starts the program on the oldest dependencies that pyproject.toml allows. Needs Python 3.11.
floors:
	$(PYTHON) -m venv --clear .venv/floors
	$(FLOORS)/python -m pip install -q -r requirements/floors.txt
	$(FLOORS)/python -m pip install -q --no-deps .
	$(FLOORS)/hdsrt --help
	$(FLOORS)/hdsrt estimate tests/fixtures/v1/capture.npz
	$(FLOORS)/hdsrt estimate tests/fixtures/v1/recording.sigmf-meta
	$(FLOORS)/hdsrt demo --slots 200

# Needs uv. Run it after changing the dependencies in pyproject.toml.
LOCK := uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) --all-extras --group dev -o requirements/dev.txt
	$(LOCK) --group build -c requirements/dev.txt -o requirements/runtime.txt
	$(LOCK) --resolution lowest-direct --upgrade -o requirements/floors.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -r $<
	$(BIN)/python -m pip install -q --no-deps --no-build-isolation -e .
	touch $@
