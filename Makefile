# The default Python, unless that is too old or too new for the pins.
FITS := import sys; assert (3, 11) <= sys.version_info < (3, 15); print(sys.executable)
PYTHON ?= $(firstword $(shell for v in 3 3.14 3.13 3.12 3.11; do python$$v -c '$(FITS)' 2>/dev/null; done) python3)
CORES ?= all
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test test-conda quick thorough setup kernels lint docs

run: kernels
	$(BIN)/snakemake --cores $(CORES)

# Four workers keep two cores busy, since some tests wait for SLURM or for a signal.
test: kernels
	$(BIN)/pytest -n 4 --dist loadgroup -m "not conda"

test-conda: kernels
	$(BIN)/pytest -m conda

quick: kernels
	HYPOTHESIS_PROFILE=quick $(BIN)/pytest -n 2 --dist worksteal -q -m "not slow"

thorough: kernels
	HYPOTHESIS_PROFILE=thorough $(BIN)/pytest -n 2 -m hypothesis

setup: kernels

# Compiled here, so that the first solve does not wait. With a filled cache this takes a second.
kernels: $(READY)
	$(BIN)/python -m teleassign.precompile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint
	$(BIN)/mkdocs build --strict

docs: $(READY)
	$(BIN)/python docs/generate.py

# The pins are complete, so pip need not resolve them.
# compileall uses every core, where pip uses one, and can skip the packages' own tests.
$(READY): pyproject.toml envs/requirements.txt envs/requirements-dev.txt
	test -x $(BIN)/python || "$(PYTHON)" -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --no-compile -r envs/requirements-dev.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib src || true
	touch $@
