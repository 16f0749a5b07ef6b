# BACKEND=tf is Sionna 1 on TensorFlow, and BACKEND=torch is Sionna 2 on PyTorch.
# The two cannot share an environment, so each gets its own.
BACKEND ?= tf
PYTHON ?= python3
# What to install PyTorch from, if not the default build. See docs/development.md.
TORCH ?=
VENV := .venv-$(BACKEND)
BIN := $(VENV)/bin

.PHONY: demo test test-all test-long test-torch test-gpu test-oldest lint bench acceptance midband tutorials \
  tutorials-colab tutorial-links docs check-wheel

demo: $(VENV)/installed
	$(BIN)/sionna-sscm link $(ARGS)

# Each of the two workers has a core, and spare threads would only spin.
# The slow tests lie together, so an idle worker takes over some of the other's.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := pytest -n 2 --dist worksteal

test: $(VENV)/installed-dev
	$(ONE_THREAD) $(BIN)/$(PYTEST) -m "not slow" $(ARGS)

test-all: test
	$(ONE_THREAD) $(BIN)/$(PYTEST) -m slow $(ARGS)

# Many more combinations of source, antennas, route, mode and precision. SEED picks others.
# Each round gets new processes, because one that compiles all the cases with XLA outgrows 12 GB.
test-long: $(VENV)/installed-dev
	for round in 1 2 3 4 5; do \
	  SIONNA_SSCM_SCALE=4 SIONNA_SSCM_SEED=$(or $(SEED),2)$$round \
	    $(MAKE) test-all ARGS=tests/test_combinations.py || exit; \
	done

test-torch:
	$(MAKE) test BACKEND=torch

test-gpu: $(VENV)/installed
	$(BIN)/python tests/check_gpu.py $(ARGS)

test-oldest: .venv-oldest/installed
	$(ONE_THREAD) .venv-oldest/bin/$(PYTEST) $(or $(ARGS),tests/test_docs.py tests/formats tests/antennas)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/installed
	$(BIN)/python benchmarks/run.py $(ARGS)

acceptance: $(VENV)/installed
	$(BIN)/python tests/acceptance.py

# Calibrates the three mid-band scenarios to NYU's published figures. NYU keeps 25 dB under each
# direction's own peak, so its summed profile reaches somewhat deeper.
midband: $(VENV)/installed
	mkdir -p build
	for base in umi inh inf; do \
	  $(BIN)/sionna-sscm fit data/nyu_midband.csv --select scenario=$$base --base $$base \
	    --dynamic-range-db 30 --name $$base-fr3 \
	    --output sionna_sscm/scenarios/fr3/$$base-fr3.json \
	    --figure build/$$base-fr3.png --overwrite || exit; \
	done

docs: .venv-docs/installed
	.venv-docs/bin/mkdocs build $(ARGS)

check-wheel: $(VENV)/installed
	$(BIN)/python tests/check_wheel.py

tutorials: $(VENV)/installed-dev
	$(BIN)/python tutorials/run.py $(ARGS)

tutorials-colab: .venv-colab/installed
	.venv-colab/bin/python tutorials/run.py --quick $(ARGS)

tutorial-links:
	$(PYTHON) tutorials/links.py

$(VENV)/installed: pyproject.toml
	$(if $(filter tf torch,$(BACKEND)),,$(error BACKEND=$(BACKEND) is not known: choose tf or torch))
	$(PYTHON) -m venv $(VENV)
	$(if $(and $(TORCH),$(filter torch,$(BACKEND))),$(BIN)/pip install --quiet $(TORCH))
	$(BIN)/pip install --quiet --editable '.[$(BACKEND)]'
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[$(BACKEND),dev]'
	touch $@

# Every lower bound of the package and of its tf extra becomes an exact version.
.venv-oldest/installed: pyproject.toml
	PYENV_VERSION=3.10 python3.10 -m venv .venv-oldest
	sed -n '/^dependencies/,/^tf =/p' $< | grep -o '[a-z0-9]*>=[0-9.]*' | sed 's/>=/==/' > $@.txt
	.venv-oldest/bin/pip install --quiet --constraint $@.txt --editable '.[tf,atmosphere]' \
	  pytest pytest-xdist hypothesis
	touch $@

# The install must leave Colab's versions alone, or Colab would need a restart. Only ipywidgets may
# change: Sionna RT needs a newer one.
.venv-colab/installed: pyproject.toml .ci/colab-versions.txt
	PYENV_VERSION=3.13 python3.13 -m venv .venv-colab
	.venv-colab/bin/pip install --quiet --requirement .ci/colab-versions.txt setuptools
	grep -v ipywidgets .ci/colab-versions.txt > $@.txt
	.venv-colab/bin/pip install --quiet --constraint $@.txt --editable '.[tf,atmosphere]'
	touch $@

# The reference is read from the source, so the site needs no framework.
.venv-docs/installed: docs/requirements.txt
	$(PYTHON) -m venv .venv-docs
	.venv-docs/bin/pip install --quiet --requirement $<
	touch $@
