PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

LEFT_OUT := install

LOWEST := build/lowest
# Those that lean on a dependency, or run a command from end to end.
LOWEST_TESTS := tests/report tests/correct/output tests/seqio tests/test_*.py \
	tests/parallel/test_cluster.py \
	$(patsubst %,tests/cli/test_%.py,compile main map) \
	$(patsubst %,tests/cli/test_correct_%.py,inputs pipelines reports)

NEWEST := build/newest
# Those that handle files, where the standard library changes most.
NEWEST_TESTS := tests/seqio/streams/test_outputs.py tests/parallel/test_workspace.py \
	tests/cli/test_correct_keeps_reads.py tests/cli/test_correct_resume.py

.PHONY: demo test lint bounds lowest newest

# The demo needs only the package; the other targets add the development tools.
$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/.installed
	mkdir -p build
	$(BIN)/fiona-py correct data/reads.fq build/corrected.fq
	@$(BIN)/compute-gain -g data/genome.fa --pre data/reads.fq --post build/corrected.fq \
		--quiet --json build/gain.json >build/gain.txt
	@$(BIN)/python -c 'import json; found = json.load(open("build/gain.json")); \
		print("\nErrors before  {pre[errors]:,}\nErrors after   {post[errors]:,}\n" \
		"Gain           {gain:.1f}%  (all tables are in build/gain.txt)".format(**found))'

test: $(VENV)/.installed-dev
	$(BIN)/pytest -m "not ($(LEFT_OUT))"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# numba checks no array bounds unless it is told to.
bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath build/bounds-cache) $(BIN)/pytest -m kernel

# Every dependency at the lowest version that pyproject.toml allows.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE '/^dependencies/,/^cluster = /s/[^"]*"([a-z.-]+)(\[[a-z]+\])?>=([0-9.]+).*/\1==\3/p' \
		pyproject.toml >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[test]"
	touch $@

# The tests take the portable kernels, so these are compiled only once.
lowest: $(LOWEST)/.installed $(VENV)/.installed
	$(LOWEST)/bin/fiona-py compile --cpu portable
	$(LOWEST)/bin/pytest -p no:cacheprovider $(LOWEST_TESTS)
	$(LOWEST)/bin/fiona-py correct data/reads.fq $(LOWEST)/corrected.fq --quiet
	$(BIN)/fiona-py correct data/reads.fq - --quiet | cmp - $(LOWEST)/corrected.fq

# The newest Python of conda-forge. The package is taken from the checkout.
$(NEWEST)/.installed: pyproject.toml
	rm -rf $(NEWEST)
	micromamba create --quiet --yes --prefix $(abspath $(NEWEST)) --channel conda-forge python pip
	$(NEWEST)/bin/python -c 'import tomllib; project = tomllib.load(open("$<", "rb"))["project"]; \
		print(*project["dependencies"], sep="\n")' >$(NEWEST)/requirements.txt
	$(NEWEST)/bin/python -m pip install --quiet --no-compile --root-user-action ignore \
		--requirement $(NEWEST)/requirements.txt hypothesis psutil pytest
	touch $@

newest: $(NEWEST)/.installed
	PYTHONPATH=$(CURDIR) $(NEWEST)/bin/python -m pytest -p no:cacheprovider $(NEWEST_TESTS)
