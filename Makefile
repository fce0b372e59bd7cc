# Each target sets up what it needs in .venv, at the versions in constraints.txt.
SCENARIO ?= fire
STUDY ?= fire
# More options for the command that a target runs, such as ARGS="--planner gcotwa".
ARGS ?=
# Intel Macs need an older numba, which ends at Python 3.13, with the llvmlite and numpy that it asks for.
NOT_AN_INTEL_MAC := sys_platform != "darwin" or platform_machine != "x86_64"
UNFIT := import platform, sys; intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64"); \
	sys.exit(not (3, 11) <= sys.version_info < ((3, 14) if intel_mac else (4,)))
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c '$(UNFIT)' 2>/dev/null && echo $$python && break; done)

BIN := .venv/bin
RUN := .venv/installed
DEV := .venv/installed-dev
BENCH := .venv-bench/installed

.PHONY: help coverage plan study test test-all docs soak compare lint wheel tle bench bench-coverage bench-load bench-plan bench-search screenshot tutorial constraints

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-15s %s\n", $$1, $$2 }' Makefile

coverage: $(RUN) ## Show how often SCENARIO's targets are seen (default: fire)
	$(BIN)/satdwell coverage "$(SCENARIO)" $(ARGS)

plan: $(RUN) ## Plan SCENARIO: a bundled name, a folder or a TOML file (default: fire)
	$(BIN)/satdwell plan "$(SCENARIO)" $(ARGS)

study: $(RUN) ## Run STUDY: a bundled name (fire, fire-year, fire-search) or a TOML file
	$(BIN)/satdwell study "$(STUDY)" $(ARGS)

# Reordering would put the files with one long test last, while the other cores are idle.
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test: $(DEV) ## Run the tests, but for those marked slow
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(DEV) ## Run all the tests
	$(PYTEST) $(ARGS)

docs: $(DEV) ## Build the manual as a site in site/
	$(BIN)/mkdocs build --strict

soak: $(DEV) ## In the checked mode: 2,000 random scenarios, and ten weeks of replans
	$(BIN)/python tests/soak.py $(ARGS)
	$(BIN)/pytest --numprocesses auto tests/planning/test_week.py --weeks 10

compare: $(RUN) ## Plan many scenarios with the commit BASE and with this checkout, and list what is worse
	$(BIN)/python benchmarks/compare.py $(or $(BASE),$(error Name a commit, as in: make compare BASE=HEAD)) $(ARGS)

lint: $(DEV) ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(RUN) ## Write to dist/ a wheel that carries the compiled kernels
	$(BIN)/python tools/build_wheel.py

CONSTELLATION = $(BIN)/satdwell constellation --epoch 2026-03-20T00:00:00Z --satellites 16 --planes 4

tle: $(RUN) ## Regenerate the bundled TLEs
	$(CONSTELLATION) --phasing 1 --altitude-km 1100 --inclination-deg 55 --spacing-deg 25 \
		--prefix FIRE --out tle/fire.tle
	$(CONSTELLATION) --altitude-km 4000 --inclination-deg 63.4 --raan-deg 300 --raan-spread-deg 180 \
		--spacing-deg 18 --prefix PAPER --first-number 90101 --out tle/paper.tle

screenshot: $(DEV) ## Remake the pictures of the reports in the docs; needs Chromium
	$(BIN)/python docs/screenshot.py

tutorial: $(DEV) ## Run the tutorial, and save its outputs in it
	$(BIN)/python docs/run_tutorial.py

bench: $(BENCH) ## Time the search for windows beside other tools, in .venv-bench
	.venv-bench/bin/python benchmarks/visibility.py $(ARGS)

bench-coverage: $(BENCH) ## Time coverage beside TAT-C's revisit analysis, and compare their figures
	.venv-bench/bin/python benchmarks/revisit.py $(ARGS)

bench-load: $(RUN) ## Time the loading of large inputs
	$(BIN)/python benchmarks/loading.py $(ARGS)

bench-plan: $(RUN) ## Run the optimiser beside GCOTWA; ARGS names scenarios
	$(BIN)/python benchmarks/planning.py $(ARGS)

bench-search: $(RUN) ## Search for the smallest fleets, a minute each; ARGS names studies
	$(BIN)/python benchmarks/search.py $(ARGS)

constraints: ## Pin the newest versions that pyproject.toml allows
	rm -rf .venv-pins
	$(call venv,.venv-pins)
	.venv-pins/bin/python -m pip install --quiet --no-compile --editable '.[bench,clouds,cluster,dev,tutorial]'
	.venv-pins/bin/python -m pip freeze --exclude-editable --exclude setuptools > .venv-pins/frozen.txt
	sed -E 's/^(llvmlite|numba|numpy)==.*/&; $(NOT_AN_INTEL_MAC)/' .venv-pins/frozen.txt > constraints.txt
	rm -rf .venv-pins

# venv(folder) makes an environment unless a working one is there; install(folder, extras) fills it.
venv = $(1)/bin/python -m pip --version >/dev/null 2>&1 || \
	$(or $(PYTHON),$(error satdwell needs Python 3.11 or later (on an Intel Mac: 3.11 to 3.13). Install it, or set PYTHON to its path)) -m venv --clear $(1)
define install
@echo "Installing satdwell$(2) in $(1); the first time takes a minute or so."
@$(call venv,$(1))
@$(1)/bin/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.$(2)'
@touch $@
endef

$(RUN): pyproject.toml constraints.txt
	$(call install,.venv,)

$(DEV): pyproject.toml constraints.txt
	$(call install,.venv,[clouds$(comma)cluster$(comma)dev$(comma)tutorial])
	@touch $(RUN)

$(BENCH): pyproject.toml constraints.txt
	$(call install,.venv-bench,[bench])

comma := ,
