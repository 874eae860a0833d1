# make setup           set up .venv, on top of the sourced ROS if there is one
# make test            lint, type check and test
# make test-slow       run the tests that take ten seconds or more
# make test-jazzy      run the node tests on Jazzy, with the libraries of Ubuntu 24.04
# make test-install    install with pip and with colcon, and run what was installed
# make demo [LOG=path] play a drive through the three nodes and write out/demo/report.html
# make trials          run the accuracy, recovery and consistency trials at full size, and print their figures
# make buildings       score the conditions of the buildings simulator and the recordings that go with it
# make ablation        switch off each rule of the filter in turn, and print what that costs
# make bench-node      measure the node's CPU, delay, memory and start-up
# make results         measure the figures of docs/results.md anew, or ONLY="some sections"
# make reference       rewrite the parameter tables of docs/reference.md

PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
LOOPBACK := scripts/loopback
INSTALLED := .venv/.installed
MESSAGES := .venv/.messages
DEFINITIONS := $(wildcard interfaces/*/msg/* scripts/stand_ins/*/*/*)
JAZZY := .venv-jazzy
UBUNTU_24_04 := coverage==7.4.4 empy==3.3.4 numpy==1.26.4 pytest==7.4.4 scipy==1.11.4 setuptools==68.1.2

ifeq ($(shell $(PYTHON) -c 'import rclpy' 2>/dev/null && echo $$ROS_DISTRO),)
PACKAGES := -e '.[dev,ros]'
else
# ROS's own binary modules are built against the system's NumPy, so that must stay.
VENV_OPTIONS := --system-site-packages
PACKAGES := -e '.[dev]' numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
export LD_LIBRARY_PATH := $(VENV)/lib:$(LD_LIBRARY_PATH)
endif

.PHONY: setup lint test test-slow test-jazzy test-install trials buildings ablation demo bench-node results reference

setup: $(MESSAGES)
	"$(BIN)/moment-localizer" compile

$(INSTALLED): setup.py
	$(PYTHON) -m venv $(VENV_OPTIONS) .venv
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --use-pep517 $(PACKAGES)
	touch $@

$(MESSAGES): $(INSTALLED) $(DEFINITIONS)
	"$(BIN)/python" scripts/build_messages.py
	touch $@

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/python" scripts/write_reference.py --check

test: lint setup
	OPENBLAS_NUM_THREADS=1 $(LOOPBACK) "$(BIN)/python" -m pytest -n 2 --dist loadfile

test-slow: setup
	OPENBLAS_NUM_THREADS=1 $(LOOPBACK) "$(BIN)/python" -m pytest -n 2 -m 'slow and not long'

# The package itself is taken out again, so that it cannot make up for a faulty install.
$(JAZZY)/.installed: setup.py
	$(if $(ROS_DISTRO),$(error This installs a ROS of its own: run it in a shell that has sourced none))
	$(PYTHON) -m venv $(JAZZY)
	$(JAZZY)/bin/python -m pip install --quiet --disable-pip-version-check --use-pep517 -e '.[jazzy]' \
		colcon-common-extensions pytest-xdist $(UBUNTU_24_04)
	$(JAZZY)/bin/python -m pip uninstall --quiet --yes moment_localizer
	touch $@

$(JAZZY)/.messages: $(JAZZY)/.installed $(DEFINITIONS)
	$(JAZZY)/bin/python scripts/build_messages.py
	touch $@

test-jazzy: $(JAZZY)/.messages
	$(JAZZY)/bin/python -m moment_localizer compile
	OPENBLAS_NUM_THREADS=1 $(LOOPBACK) $(JAZZY)/bin/python -m pytest -n 2 --dist loadfile test/ros

# pip needs the network, which a node must not have.
test-install: $(JAZZY)/.messages
	OPENBLAS_NUM_THREADS=1 $(JAZZY)/bin/python -m pytest -m install -k by_pip test/packaging
	OPENBLAS_NUM_THREADS=1 $(LOOPBACK) $(JAZZY)/bin/python -m pytest -m install -k by_colcon test/packaging

trials: setup
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -qs -m '' test/localizer/test_accuracy.py test/localizer/test_recovery.py \
		test/localizer/test_consistency.py test/localizer/test_bearing_logs.py test/localizer/test_tags.py \
		test/smoothing test/evaluation/survey test/evaluation/test_calibrate.py
	OPENBLAS_NUM_THREADS=1 $(LOOPBACK) "$(BIN)/python" -m pytest -q -m long test/ros

buildings: setup
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -qs -m '' test/localizer/test_buildings.py

ablation: setup
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m test.ablation $(ARGS)

demo: setup
	$(LOOPBACK) "$(BIN)/moment-localizer" demo --out out/demo $(if $(LOG),"$(LOG)") $(ARGS)

bench-node: setup
	$(LOOPBACK) "$(BIN)/python" scripts/bench_node.py $(ARGS)

results: setup
	OPENBLAS_NUM_THREADS=1 $(LOOPBACK) "$(BIN)/python" -m test.results $(ONLY)

reference: $(INSTALLED)
	"$(BIN)/python" scripts/write_reference.py

-include gazebo.mk
