# Needs only Python 3.11+ and make. Each target first installs what it needs into $(VENV).

VENV ?= .venv
BIN := $(VENV)/bin
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# Many tests wait on a process, so there are more runners than cores.
RUNNERS ?= $(shell echo $$(($$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN) + 2)))

PROFILE := quick
CHOSEN := not install and not long

# The tests start hundreds of Python processes, which should not each compile every module.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo serve setup test test-long test-install check format openapi

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-13s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/.runtime ## Start the service, fit two examples, print their curves, and stop
	@UNLINKED_LOG_LEVEL=$${UNLINKED_LOG_LEVEL:-warning} $(BIN)/python examples/demo.py

serve: $(VENV)/.runtime ## Run the service until Ctrl-C; ARGS="--port 8080" passes options
	@exec $(BIN)/unlinked serve $(ARGS)

setup: $(VENV)/.dev ## Install the project and its development tools

test: $(VENV)/.compiled ## Run the tests on every core; ARGS="-k noise" passes options
	$(BIN)/python -m pytest -q -n $(RUNNERS) --dist worksteal -m "$(CHOSEN)" \
		--hypothesis-profile=$(PROFILE) $(ARGS)

test-long: PROFILE := long
test-long: CHOSEN := not install
test-long: test ## Run the long tests too, and the full number of generated examples

test-install: setup ## Install outside the checkout, also with the lowest versions, and run a job
	$(BIN)/python -m pytest -q -m install tests/service/stack/test_install.py

check: setup ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: setup ## Format the code
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

openapi: $(VENV)/.runtime ## Rewrite openapi/openapi.json from the code
	$(BIN)/python -m service.openapi

# pip comes last into a new environment, so one whose making failed is made again.
$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11+ is needed; name it with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[dev]"
	@touch $@ $(VENV)/.runtime

# One process compiles what the tests import, or every runner would. The run itself reports errors.
$(VENV)/.compiled: $(VENV)/.dev
	@$(BIN)/python -m pytest --collect-only >/dev/null 2>&1 || true
	@touch $@
