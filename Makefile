PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench tutorials check-install

demo: .venv/.package
	$(BIN)/enterprise-npmv demo

test: .venv/.dev
	$(BIN)/pytest

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ONLY)

tutorials: .venv/.dev
	$(BIN)/python scripts/run_tutorials.py $(FLAGS)

check-install: .venv/.dev
	bash scripts/check_install.sh

.venv/.package: pyproject.toml
	PYTHON="$(PYTHON)" bash scripts/setup.sh .
	@touch $@

.venv/.dev: pyproject.toml
	PYTHON="$(PYTHON)" bash scripts/setup.sh ".[dev]"
	@touch $@ .venv/.package
