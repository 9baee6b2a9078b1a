# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

NEEDS_base := its libraries (NumPy, SciPy, numba, MNE, pylsl, Qt and others)
NEEDS_test := $(NEEDS_base), with pytest and the peers that the tests compare with,
NEEDS_lint := its libraries, with ruff, mypy and import-linter,
NEEDS_docs := its libraries, with MkDocs,
NEEDS_bench := its libraries, with the peers that the benchmarks compare with,

.PHONY: demo test lint docs bench

demo: .venv/has-base
	$(BIN)/rtcomplexity demo

# The live tests mostly wait on LSL, so more workers than cores pay off.
test: .venv/has-test
	$(BIN)/pytest -n 5 --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/has-docs
	$(BIN)/mkdocs build --strict
	@echo "The manual is in site/. To read and search it, run $(BIN)/mkdocs serve."

bench: .venv/has-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@echo "Making a Python environment in .venv."
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	@echo "Installing rtcomplexity and $(NEEDS_$*) in .venv. The first time takes a minute or two."
	@$(BIN)/python -m pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	@touch $@
