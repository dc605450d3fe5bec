PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint lock

demo: .venv/.runtime  ## simulated driver, service and live table; ARGS="--slots 5000" to stop
	$(BIN)/hdsrt demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs uv. Run it after changing the dependencies in pyproject.toml.
LOCK := uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) --all-extras --group dev -o requirements/dev.txt
	$(LOCK) --group build -c requirements/dev.txt -o requirements/runtime.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -r $<
	$(BIN)/python -m pip install -q --no-deps --no-build-isolation -e .
	touch $@
