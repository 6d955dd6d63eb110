PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint lock schemas

demo: .venv/.runtime
	$(BIN)/firstprint demo

# The tests start hundreds of processes, which must not each compile every module.
test: .venv/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 4 --dist worksteal -m "not slow"

test-slow: .venv/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

schemas: .venv/.runtime
	for name in release forecast flash model calendar receipt rejection status; do \
	  $(BIN)/firstprint schema $$name > docs/schemas/$$name.json; done

# Needs uv. Run it after changing the dependencies in pyproject.toml.
LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --extra dev -o requirements/dev.txt
	$(LOCK) pyproject.toml -c requirements/dev.txt -o requirements/runtime.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "firstprint needs Python 3.11 or later; name one with make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.%: requirements/%.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --disable-pip-version-check -r $<
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps -e .
	@touch $@
