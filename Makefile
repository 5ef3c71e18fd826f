PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
DEMO := out/demo

.PHONY: demo bench reproduce install test slow-test lint format

demo: $(INSTALLED)
	$(BIN)/gpcforge simulate siso --solver admm --out $(DEMO)/admm
	$(BIN)/gpcforge simulate siso --solver gpad --out $(DEMO)/gpad
	$(BIN)/gpcforge simulate siso --solver fama --out $(DEMO)/fama
	$(BIN)/gpcforge simulate siso --solver auto --out $(DEMO)/auto
	@$(BIN)/python benchmarks/demo_table.py $(DEMO)/admm $(DEMO)/gpad $(DEMO)/fama $(DEMO)/auto

# TinyMPC asks for an older SciPy than gpcforge does, and runs without it.
bench: $(INSTALLED) $(if $(BENCH),,slow-test)
	$(BIN)/pip install --disable-pip-version-check --quiet --no-deps tinympc==0.0.8 unicorn
	$(BIN)/python benchmarks/run.py $(if $(LIPMWALK),--lipmwalk "$(LIPMWALK)") $(BENCH)

reproduce: $(INSTALLED)
	$(BIN)/python benchmarks/run.py --only published.md

install: $(INSTALLED)

test: lint
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

slow-test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy benchmarks
	$(BIN)/lint-imports

format: $(INSTALLED)
	$(BIN)/ruff check --fix
	$(BIN)/ruff format

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gpcforge needs Python 3.11 or later: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --disable-pip-version-check --editable '.[dev]'
	touch $@
