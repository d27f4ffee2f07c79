PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint types docs pictures

demo: $(VENV)/.installed
	$(BIN)/pdekit compare
	$(BIN)/pdekit price --kind put --style american --spot 100 --strike 100 --maturity 1 --rate 0.05 --volatility 0.2

test: lint types docs
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

docs: types
	$(BIN)/mkdocs build --strict --quiet

pictures: $(VENV)/.developing
	$(BIN)/python -m tests.test_docs

# mypy and import-linter do not follow setuptools' package-dir, so they read an installed tree.
types: $(VENV)/.developing
	rm -rf build
	$(BIN)/pip install -q --no-deps --target build/tree .
	cd build/tree && $(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p pdekit
	cd build/tree && $(BIN)/lint-imports --no-cache ../../pyproject.toml

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.developing: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
