PYTHON ?= python3
BROKERS ?= 3
# Each worker has a broker of its own. A file stays with one worker, which shares its fixtures.
WORKERS ?= 2
SIDE_BY_SIDE := -n $(WORKERS) --dist loadfile
BIN := .venv/bin
PACKAGES := schemas core consumer tools
# The detector compiles once, and an install is a better time for that than the first command.
WARM_UP := $(BIN)/python -c 'from tracec.core.judge import warm_up; warm_up()'

.PHONY: demo install check test test-deploy chaos lint generate

demo: .venv/installed
	@$(BIN)/tracec demo

install: .venv/installed

check: lint
	$(BIN)/python -m pytest -p tests.quick -m "not deploy and not slow" -q -rfE $(SIDE_BY_SIDE)

test: lint
	$(BIN)/pytest -m "not deploy" $(SIDE_BY_SIDE)

# In the order of their names, so that the image, which takes longest, does not start last.
test-deploy: .venv/installed-deploy-test
	$(BIN)/pytest -m deploy $(SIDE_BY_SIDE) --no-loadscope-reorder

chaos: .venv/installed-test
	$(BIN)/python -m tests.consumer.chaos --brokers $(BROKERS)

generate: .venv/installed-deploy-test
	$(BIN)/python docs/generate.py
	$(BIN)/python deploy/grafana/build.py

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
	$(WARM_UP)
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	$(WARM_UP)
	@touch $@ .venv/installed
