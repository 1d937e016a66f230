PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test test-slow lint bench surface

demo: .venv/installed
	$(BIN)/python -m app.demo

serve: .venv/installed
	$(BIN)/dewitt serve

test: .venv/installed
	$(BIN)/pytest -n auto --dist loadfile

test-slow: .venv/installed
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m benchmarks

# Records additions to the public surface. It refuses a change that would break a client.
surface: .venv/installed
	$(BIN)/python -m tests.surface.record

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Dewitt needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@
