PYTHON ?= python3
BIN := .venv/bin
# A strict editable install links each file, so it is repeated when a folder's listing changes.
FOLDERS := $(shell find solver quadrature validation cli -type d -not -name __pycache__)
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --config-settings editable_mode=strict --editable
# pip would byte-compile on one core, with the libraries' own tests and without this package.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib build/__editable__*

.PHONY: table test lint docs costs bench accuracy figures clean

table: .venv/installed
	@$(BIN)/nhppgp table examples/maintenance-1.toml --times 0:15:1

# A file stays on one worker, so that its fixtures and compiled loops are made once.
test: .venv/installed-test
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p nhppgp

# Any warning fails the build: a broken link, a page outside the navigation, a bad docstring.
docs: .venv/installed-docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site \
		--doctree-dir build/doctrees docs build/site
	@echo "The manual is at build/site/index.html"

# Benchmarks share the tests' reference cases. GROUPS picks some, as in GROUPS=survival, and
# SCRIPT another file of benchmarks/, as in SCRIPT=fitting.
bench: .venv/installed-dev
	PYTHONPATH=tests $(BIN)/python benchmarks/$(or $(SCRIPT),targets).py $(GROUPS)

# Rewrites the tables of docs/benchmarks.md. TABLES picks some, as in TABLES=lives.
costs: .venv/installed-dev .venv/installed-bench
	PYTHONPATH=tests $(BIN)/python benchmarks/costs.py --write $(TABLES)

accuracy: .venv/installed-dev
	PYTHONPATH=tests $(BIN)/python benchmarks/accuracy.py $(GROUPS)

figures: .venv/installed-dev
	PYTHONPATH=tests $(BIN)/python benchmarks/error_against_time.py
	$(BIN)/python docs/draw_survival.py
	$(BIN)/python notebooks/refresh.py

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) .
	-@$(COMPILE)
	@touch $@

.venv/installed-%: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) ".[$*]"
	-@$(COMPILE)
	@touch $@ .venv/installed
