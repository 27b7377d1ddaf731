# Every target sets up what it needs, in .venv and build/. See `make help`.

PYTHON ?= python3
VENV ?= .venv
# The DGLIMIT_* switches of CMakeLists.txt to turn on, such as OPTIONS="WERROR PROGRAMS".
OPTIONS ?=
# Arguments for pytest and for the benchmark.
ARGS ?=

BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := pytest --numprocesses auto --dist worksteal
export PATH := $(BIN):$(PATH)

# Folders are listed too, so that deleting a file counts as a change.
SOURCES := pyproject.toml CMakeLists.txt bench/CMakeLists.txt $(wildcard bench/*.[ch]pp examples/cpp/*) \
           $(shell find cpp python -name __pycache__ -prune -o -print)
CPP_FILES := $(shell find cpp bench examples tests -name '*.[ch]pp')
# Each folder's plain files are checked as one, which reads their headers once. The analyzer looks into the
# includes of a file whose name holds "UnifiedSource".
PLAIN_FILES := $(filter-out %passes.cpp,$(wildcard cpp/*/*.cpp))
UNITS := $(patsubst cpp/%/,build/tidy/UnifiedSource-%.cpp,$(sort $(dir $(PLAIN_FILES))))
TIDY_FILES ?= $(UNITS) $(filter-out $(PLAIN_FILES),$(filter %.cpp,$(CPP_FILES)))

# $(call build,folder,options). Without isolation, the build folder stays valid from one run to the next.
build = $(PIP) --no-build-isolation --config-settings=build-dir=$(1) \
        $(foreach option,PROGRAMS SANITIZE SCALAR WERROR, \
          --config-settings=cmake.define.DGLIMIT_$(option)=$(if $(filter $(option),$(2)),ON,OFF))

.PHONY: help demo test mpi lint tidy bench cpp-example sanitize clean FORCE
.NOTPARALLEL:

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

demo: $(VENV)/has-dglimit ## solve the solid body rotation by dc and by dc-split, and draw both
	@mkdir -p out
	$(BIN)/dglimit compare rotation --schemes dc dc-split --output out/rotation.png

test: $(VENV)/has-extra-test ## run the tests, the examples and the manual's code
	$(BIN)/python -m $(PYTEST) $(ARGS)

mpi: $(VENV)/has-extra-mpi ## install MPICH, so that `make test` covers MPI too
	$(PIP) mpich

lint: $(VENV)/has-linters $(VENV)/has-extra-test $(VENV)/has-extra-mpi ## check style, types and layers, then `tidy`
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=python $(BIN)/lint-imports --no-cache
	@$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)
	@$(MAKE) --no-print-directory tidy

# The wheel of clang-tidy has no omp.h, so it borrows the compiler's. The passes are read as vector code.
tidy_flags = -std=c++20 -fopenmp -Icpp -isystem build/tidy \
             $(if $(filter cpp/%passes.cpp,$(1)),-DDGLIMIT_ISA=baseline -DDGLIMIT_LANES=2)
build/tidy/UnifiedSource-%.cpp: FORCE
	@mkdir -p $(@D)
	@printf '#include "%s"  // NOLINT(bugprone-suspicious-include)\n' $(patsubst cpp/%,%,$(filter cpp/$*/%,$(PLAIN_FILES))) > $@

tidy: $(VENV)/has-linters $(UNITS) ## run clang-tidy, on all the C++ or on TIDY_FILES
	@ln -sf "$$($(CXX) -print-file-name=include)/omp.h" build/tidy/
	@includes=$$($(BIN)/python -m pybind11 --includes | sed 's/-I\//-isystem \//g'); \
	  printf '%s\n' $(foreach file,$(TIDY_FILES),"$(file) -- $(call tidy_flags,$(file)) $$includes") | \
	  xargs -P "$${CMAKE_BUILD_PARALLEL_LEVEL:-$$(nproc)}" -L 1 $(BIN)/clang-tidy --quiet

bench: override OPTIONS += SCALAR PROGRAMS
bench: $(VENV)/has-extra-bench mpi ## measure the kernels, and dglimit beside its peers (needs gfortran)
	build/release/bench/dglimit_bench
	$(BIN)/python -m bench $(ARGS)

cpp-example: override OPTIONS += PROGRAMS
cpp-example: $(VENV)/has-dglimit ## build and run the example that needs no Python
	build/release/examples/cpp/advect_step

# Python itself is not instrumented, so the runtimes are preloaded, and leaks at exit are not reported.
# Capturing only Python's output lets a sanitizer's report through.
sanitize: $(VENV)/has-extra-test ## run the tests under AddressSanitizer and UBSan (needs GCC)
	$(call build,build/sanitize,SANITIZE) --config-settings=install.strip=false \
	  --no-deps --upgrade --target build/sanitize/site .
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	  ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1 \
	  PYTHONPATH="$(CURDIR)/build/sanitize/site" $(BIN)/python -m $(PYTEST) --capture=sys $(ARGS)

clean: ## remove .venv and build/
	rm -rf .venv build

$(VENV)/has-tools:
	$(PYTHON) -m venv $(VENV)
	$(PIP) scikit-build-core pybind11 cmake ninja
	@touch $@

# Rewritten only when the options change.
$(VENV)/options: FORCE | $(VENV)/has-tools
	@echo '$(sort $(OPTIONS))' | cmp -s - $@ || echo '$(sort $(OPTIONS))' > $@

$(VENV)/has-dglimit: $(SOURCES) $(VENV)/options
	@echo "Building dglimit. The first build takes a few minutes."
	@$(call build,build/release,$(OPTIONS)) .
	@touch $@

$(VENV)/has-extra-%: pyproject.toml | $(VENV)/has-dglimit
	$(PIP) 'dglimit[$*]'
	@touch $@

$(VENV)/has-linters: .ci/linters.txt | $(VENV)/has-tools
	$(PIP) --requirement $<
	@touch $@
