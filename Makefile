# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BUILD ?= build
FORTRAN ?= gfortran
RUN ?= $(VENV)/bin/python
# One process to a core, with one thread each. A file's tests stay together, to share its fixtures.
PYTEST = OMP_NUM_THREADS=1 $(RUN) -m pytest -q -n auto --maxprocesses 4 --dist loadfile

C_SOURCES := $(wildcard qld/src/*.c rfsqp/src/*.c)
C_HEADERS := $(wildcard qld/src/*.h rfsqp/src/*.h)
INCLUDE = $$($(RUN) -c "import rfsqp; print(rfsqp.get_include())")
STRICT := -std=c99 -O1 -g -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror \
	-fsanitize=address,undefined -fno-sanitize-recover=all -Iqld/src -Irfsqp/src
# With RUN set to a Python that already has the package, nothing is installed.
environment = $(if $(filter $(VENV)/bin/python,$(RUN)),$(VENV)/.built $(1:%=$(VENV)/.with-%))

.PHONY: demo test test-slow test-libraries lint test-c bench c-example fortran-example clean

demo: $(call environment)
	$(RUN) examples/table_3_1.py

test: $(call environment,test)
	$(PYTEST) -m "not slow"

test-slow: $(call environment,test)
	$(PYTEST) -m slow

test-libraries: $(call environment,libraries)
	$(RUN) -m pytest -q tests/libraries

lint: $(call environment,lint)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

# Once with the kernels that this processor chooses, then at each vector width.
test-c: $(BUILD)/c-tests $(BUILD)/c-tests-1 $(BUILD)/c-tests-2 $(BUILD)/c-tests-8
	for program in $^; do $$program || exit 1; done

bench: $(call environment,bench)
	$(RUN) -m benchmarks.speed

c-example: $(call environment)
	mkdir -p $(BUILD)
	$(CC) -O2 -shared -fPIC -I"$(INCLUDE)" examples/compiled/envelope.c -o $(BUILD)/envelope.so -lm
	$(RUN) examples/compiled/solve_c.py $(BUILD)/envelope.so

fortran-example: $(call environment)
	mkdir -p $(BUILD)
	$(FORTRAN) -O2 -shared -fPIC examples/compiled/hs71.f "$(INCLUDE)/ffsqp_support.c" -o $(BUILD)/hs71.so
	$(RUN) examples/compiled/solve_fortran.py $(BUILD)/hs71.so

clean:
	rm -rf $(VENV) $(BUILD) *.egg-info qld/*.so rfsqp/*.so

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml setup.py $(C_SOURCES) $(C_HEADERS) | $(VENV)/bin/python
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(VENV)/.built
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

$(BUILD)/c-tests: $(wildcard tests/c/*) $(C_SOURCES) $(C_HEADERS)
	mkdir -p $(BUILD)
	$(CC) $(STRICT) tests/c/*.c $(C_SOURCES) -o $@ -lm

$(BUILD)/c-tests-%: $(wildcard tests/c/*) $(C_SOURCES) $(C_HEADERS)
	mkdir -p $(BUILD)
	$(CC) $(STRICT) -DQLD_LANES=$* tests/c/*.c $(C_SOURCES) -o $@ -lm
