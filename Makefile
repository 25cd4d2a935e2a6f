# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BUILD ?= build
RUN ?= $(VENV)/bin/python
# The interpreters that test-wheel tries.
PYTHONS ?= $(PYTHON)
# One process to a core, with one thread each. A file's tests stay together, to share its fixtures.
# A test that hangs fails, with its stack. Many start a Python of their own, which bytecode speeds up.
PYTEST = OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(RUN) -m pytest -q \
	-n auto --maxprocesses 4 --dist loadfile --timeout 240

C_SOURCES := $(wildcard qld/src/*.c rfsqp/src/*.c rfsqp/src/*/*.c)
C_HEADERS := $(wildcard qld/src/*.h rfsqp/src/*.h rfsqp/src/*/*.h)
KERNELS := qld/src/kernels.c
C_TESTS := $(wildcard tests/c/*) $(C_SOURCES) $(C_HEADERS)
# Optimized as qld/build.py has it, since that is the code that users run.
CROSS := -std=c99 -O3 -ffp-contract=fast -fno-math-errno -Wall -Wextra -Werror \
	-Iqld/src -Irfsqp/src tests/c/*.c $(C_SOURCES) -lm
TOOLS := $(BUILD)/tools
TOOLS_wheel := auditwheel "build>=1.4" patchelf
TOOLS_zig := ziglang
ARM := $(abspath $(BUILD))/aarch64
ARM_PYTHON := $(ARM)/venv/bin/python -I
STRICT := -std=c99 -O1 -g -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror \
	-fsanitize=address,undefined -fno-sanitize-recover=all -Iqld/src -Irfsqp/src
# With RUN set to a Python that already has the package, nothing is installed.
environment = $(if $(filter $(VENV)/bin/python,$(RUN)),$(VENV)/$(if $1,.with-$1,.built))

.PHONY: demo test test-slow test-libraries lint test-c bench c-example fortran-example clean
.PHONY: compile-c-tests wheel test-wheel test-cross test-aarch64 test-aarch64-wheel test-windows compile-macos

demo: $(call environment)
	$(RUN) examples/table_3_1.py

test: $(call environment,test)
	$(PYTEST) -m "not slow"

# A few files hold most of the time, so these are shared out test by test.
test-slow: $(call environment,test)
	$(PYTEST) -m slow --dist worksteal

test-libraries: $(call environment,libraries)
	$(RUN) -m pytest -q tests/libraries

lint: $(call environment,test)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

# Once with the kernels that this processor chooses, then at each vector width.
C_PROGRAMS := $(BUILD)/c-tests $(BUILD)/c-tests-1 $(BUILD)/c-tests-2 $(BUILD)/c-tests-8
compile-c-tests: $(C_PROGRAMS)
test-c: $(C_PROGRAMS:=.run)
$(C_PROGRAMS:=.run): %.run: %
	$<

bench: $(call environment,bench)
	$(RUN) -m benchmarks speed

c-example fortran-example: %-example: $(call environment)
	$(MAKE) -C examples/compiled $* BUILD="$(abspath $(BUILD))" \
		RUN="$$($(RUN) -c 'import sys; print(sys.executable)')"

# The wheel is built from the sdist, so that nothing stale in the checkout gets in.
wheel: $(TOOLS)/.with-wheel
	rm -rf $(BUILD)/wheel dist/*.whl
	$(TOOLS)/bin/python -m build --quiet --outdir $(BUILD)/wheel \
		-C--build-option=--py-limited-api=cp310
	PATH="$(abspath $(TOOLS))/bin:$$PATH" auditwheel repair --strip --only-plat \
		--plat manylinux_2_17_$$(uname -m) --wheel-dir dist $(BUILD)/wheel/*.whl

test-wheel: wheel
	$(TOOLS)/bin/auditwheel show dist/*.whl
	$(TOOLS)/bin/python tools/check_wheel.py dist/*.whl $(PYTHONS)

test-cross: test-aarch64 test-windows compile-macos test-aarch64-wheel

test-aarch64: $(BUILD)/c-tests.aarch64
	qemu-aarch64 $<

# The emulated Python calls aarch64-linux-gnu-gcc, which here is the cross-compiler. The tests run
# from a copy that has no package beside it, so they can import only the wheel's.
test-aarch64-wheel: $(ARM)/.with-python
	rm -rf $(ARM)/run
	CPPFLAGS="-idirafter $(ARM)/root/usr/include" $(ARM_PYTHON) -m build --quiet \
		--outdir $(ARM)/run -C--build-option=--py-limited-api=cp310
	$(PYTHON) tools/check_wheel.py $(ARM)/run/*_aarch64.whl $(ARM)/root/usr/bin/python
	$(ARM_PYTHON) -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps \
		$(ARM)/run/*_aarch64.whl
	cp -r examples pyproject.toml tests $(ARM)/run
	cd $(ARM)/run && OMP_NUM_THREADS=1 $(ARM_PYTHON) -m pytest -q \
		tests/feasible/test_tables.py tests/solve/test_hard_cases.py

test-windows: $(BUILD)/c-tests.exe
	WINEPREFIX="$(abspath $(BUILD))/wine" WINEDEBUG=-all wine $<

compile-macos: $(BUILD)/c-tests.aarch64-macos $(BUILD)/c-tests.x86_64-macos

clean:
	rm -rf $(VENV) $(BUILD) dist *.egg-info qld/*.so rfsqp/*.so

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml setup.py $(C_SOURCES) $(C_HEADERS) | $(VENV)/bin/python
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

# Installing an extra builds the package too. Most of what it installs is never imported.
$(VENV)/.with-%: pyproject.toml setup.py $(C_SOURCES) $(C_HEADERS) | $(VENV)/bin/python
	$(RUN) -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	touch $@ $(VENV)/.built

# Only the kernels depend on the vector width, so all else is compiled once.
$(BUILD)/c-tests.o: $(C_TESTS)
	mkdir -p $(BUILD)
	$(CC) $(STRICT) -r -nostdlib tests/c/*.c $(filter-out $(KERNELS),$(C_SOURCES)) -o $@

$(BUILD)/c-tests: $(BUILD)/c-tests.o
	$(CC) $(STRICT) $< $(KERNELS) -o $@ -lm

$(BUILD)/c-tests-%: $(BUILD)/c-tests.o
	$(CC) $(STRICT) -DQLD_LANES=$* $< $(KERNELS) -o $@ -lm

$(TOOLS)/bin/python:
	$(PYTHON) -m venv $(TOOLS)

$(TOOLS)/.with-%: | $(TOOLS)/bin/python
	$(TOOLS)/bin/python -m pip install --quiet --disable-pip-version-check $(TOOLS_$*)
	touch $@

$(BUILD)/.with-cross-compilers:
	tools/apt_install gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user \
		gcc-mingw-w64-x86-64-win32 wine wine64
	mkdir -p $(BUILD)
	touch $@

$(ARM)/.with-python: tools/unpack_aarch64_python | $(BUILD)/.with-cross-compilers
	rm -rf $(ARM)
	tools/unpack_aarch64_python $(ARM)/root
	$(ARM)/root/usr/bin/python -m venv $(ARM)/venv
	$(ARM_PYTHON) -m pip install --quiet --disable-pip-version-check --no-compile \
		--only-binary=:all: "build>=1.4" cffi daqp numpy pytest scipy
	touch $@

$(BUILD)/c-tests.aarch64: $(C_TESTS) | $(BUILD)/.with-cross-compilers
	aarch64-linux-gnu-gcc -static $(CROSS) -o $@

$(BUILD)/c-tests.exe: $(C_TESTS) | $(BUILD)/.with-cross-compilers
	x86_64-w64-mingw32-gcc -static $(CROSS) -o $@

$(BUILD)/c-tests.aarch64-macos $(BUILD)/c-tests.x86_64-macos: $(BUILD)/c-tests.%: $(C_TESTS) | $(TOOLS)/.with-zig
	$(TOOLS)/bin/python -m ziglang cc -target $* $(CROSS) -o $@
