# Everything is installed into .venv. It needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
OUT ?= results
BIN := $(abspath $(VENV))/bin
SOURCES := meson.build meson.options $(shell find src -type f -not -name '*.pyc')
export PATH := $(BIN):$(PATH)
# Dependencies are installed without bytecode, so Python must be free to cache it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study test test-r lint docs bench

study: $(VENV)/package
	$(BIN)/lobstergrowth recommend --seed 1 --out $(OUT)
	@echo "The recommended matrix of each sex is in $(OUT)/matrices.csv."

test: $(VENV)/package $(VENV)/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

test-r: $(VENV)/package
	.ci/test-r $(BIN)/python $(VENV)/r

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint src/lobstergrowth/_core/*.pyx src/lobstergrowth/_core/*.pxd
	$(BIN)/mypy

docs: $(VENV)/with-docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/package
	$(BIN)/python bench/speed.py

# Prints what pyproject.toml requires, with the extra named after it.
NEEDS = $(BIN)/python -c "import sys, tomllib; t = tomllib.load(open('pyproject.toml', 'rb')); \
	p = t['project']; print(*t['build-system']['requires'], 'ninja', *p['dependencies'], \
	*p['optional-dependencies'].get(sys.argv[1], []), sep='\n')"

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/with-%
$(VENV)/with-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(NEEDS) $* > $@.txt
	$(BIN)/python -m pip install --quiet --no-compile --requirement $@.txt
	touch $@

# The build folder is kept, so that only the kernels that changed are compiled again.
$(VENV)/package: $(SOURCES) $(VENV)/with-build
	@echo "Compiling lobstergrowth. The first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --no-build-isolation --no-deps --force-reinstall \
		--config-settings=build-dir=$(VENV)/build .
	touch $@
