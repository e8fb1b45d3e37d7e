PYTHON ?= $(shell python3.11 -c 'import sys; print(sys.executable)' 2>/dev/null || echo python3)
CORES ?= all
BIN := .venv/bin
READY := .venv/.ready
GENERATED := .venv/.generated

.PHONY: run test setup lint

run: $(READY)
	$(BIN)/snakemake --cores $(CORES)

test: $(READY) $(GENERATED)
	$(BIN)/python -c "from teleassign.kernels import appointments, distinct; appointments.load(); distinct.load()"
	$(BIN)/pytest -n 3 --dist loadgroup

setup: $(READY)

lint: $(READY) $(GENERATED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# The config's schema and the manual's reference tables follow from the code. CI only checks that they do.
$(GENERATED): $(READY) docs/generate.py examples/greedy.py $(shell find src -name '*.py')
	$(BIN)/python docs/generate.py $(if $(CI),--check)
	touch $@

# The last step compiles the kernels, so that the first solve does not wait for them.
$(READY): pyproject.toml envs/requirements.txt envs/requirements-dev.txt
	test -x $(BIN)/python || "$(PYTHON)" -m venv .venv
	$(BIN)/python -m pip install --quiet -r envs/requirements-dev.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	$(BIN)/python -c "from teleassign.kernels.scenarios import load; load()"
	touch $@
