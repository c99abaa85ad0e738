PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LINUX := $(filter Linux,$(shell uname))
NO_SCREEN := $(if $(DISPLAY)$(WAYLAND_DISPLAY),,$(LINUX))
VIRTUAL_SCREEN := $(if $(LINUX),xvfb-run -a -s "-screen 0 1920x1200x24")

.PHONY: demo test lowest lint docs bench pictures

demo: .venv/with-qt
	scripts/system-libraries $(if $(NO_SCREEN),--headless)
	$(BIN)/napari-aniso compile
	$(if $(NO_SCREEN),$(VIRTUAL_SCREEN)) $(BIN)/napari-aniso demo $(if $(NO_SCREEN),--screenshot demo.png)

# The workqueue layer aborts on a parallel numba kernel in the background; Linux's default hides it.
# Without Python's own cache, each test that starts a process would compile napari's source again.
# Idle BLAS threads spin, and take the cores from the other test process.
test: $(VENV)/with-test
	scripts/system-libraries --headless --solver
	PYTHONDONTWRITEBYTECODE= NUMBA_THREADING_LAYER=workqueue OPENBLAS_NUM_THREADS=1 $(VIRTUAL_SCREEN) $(BIN)/pytest --numprocesses 2 $(ARGS)

# Each "name>=version" of pyproject.toml becomes "name==version", in an environment of its own.
lowest:
	mkdir -p build
	grep -oE '"[A-Za-z][^" ]*>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > build/lowest.txt
	NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/kernels $(MAKE) test VENV=build/lowest PINS="--constraint build/lowest.txt"

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/with-docs
	scripts/system-libraries
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "The site is in build/docs/index.html."

bench: .venv/with-bench
	scripts/system-libraries --headless
	$(VIRTUAL_SCREEN) $(BIN)/python -m benchmarks $(ARGS)

pictures: .venv/with-qt
	scripts/system-libraries --headless
	$(VIRTUAL_SCREEN) $(BIN)/python scripts/pictures.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check $(PINS) --editable ".[qt,ct,microscopy,$*]"
	touch $@
