PYTHON ?= python3
BIN := .venv/bin
PACKAGES := schemas core consumer tools

.PHONY: demo test lint

demo: .venv/installed
	@$(BIN)/tracec demo

test: lint
	$(BIN)/pytest -m "not deploy"

# mypy cannot follow the folder mapping in pyproject.toml, so it reads a tree of links.
lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/typed/tracec
	@for name in $(PACKAGES); do ln -sfn ../../../$$name build/typed/tracec/$$name; done
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	@touch $@

.venv/installed-test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[test]"
	@touch $@ .venv/installed

-include deploy/checks.mk
