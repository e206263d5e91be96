# Every target makes .venv on first use, and installs what it needs there.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: help case test slow lint docs paper bench clean
.DEFAULT_GOAL := help

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-6s %s\n", $$1, $$2}' Makefile

case: .venv/.core ## run a case: make case NAME=poiseuille ARGS="--help"
	@$(BIN)/decflow case $(if $(NAME),$(NAME) $(ARGS),--list)

test: .venv/.dev ## run the tests
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 -m "not slow" $(ARGS)

slow: .venv/.dev ## run the longer checks, which make test leaves out
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 -m slow $(ARGS)

lint: .venv/.dev ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs ## build this manual as a site, build/site/index.html
	@$(BIN)/python -m docs.site $(ARGS)

paper: .venv/.core ## reproduce the paper, and build results/report/index.html
	@$(BIN)/python -m postprocessing $(ARGS)

bench: .venv/.bench ## time decflow beside scikit-fem, NGSolve and libigl
	@$(BIN)/python -m benchmarks $(ARGS)

clean: ## remove .venv and caches; results/ stays
	rm -rf .venv build *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev .venv/.docs .venv/.bench: .venv/.%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/.core
