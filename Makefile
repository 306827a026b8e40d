PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The workers fill the cores, so threads within one would only wait for each other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest
# A file stays on one worker, so that its fixtures are made once. tests/conftest.py sets the order.
BY_FILE := --dist loadfile --no-loadscope-reorder
# Twice the two cores of CI, since a live test mostly waits for the command's own timers.
WORKERS ?= 4
LEGACY := .venv-legacy
# pip, unlike uv, honours backports-strenum 1.3's refusal of Python 3.11.
STRENUM := backports-strenum<1.3
# With this set, every process that a test starts would compile all that it imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test all-tests lint system-packages check-deploy check-home-assistant check-pi check-unchanged soak pins

demo: $(VENV)/.runtime
	$(BIN)/eupnea demo --mqtt embedded

test: lint all-tests

all-tests: system-packages $(VENV)/.compiled $(LEGACY)/.ready
	$(PYTEST) -n $(WORKERS) $(BY_FILE)

quick: $(VENV)/.development
	$(PYTEST) -n 2 $(BY_FILE) tests/unit

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Slow, and outside CI. As root: it builds Debian roots under build/.
check-deploy: $(VENV)/.development
	.ci/system-packages debootstrap qemu-user-static
	EUPNEA=$(abspath $(BIN))/eupnea PIP=$(abspath $(BIN))/pip deploy/check.sh

# Slow, and outside CI. As root: it builds Debian disks under build/pi, once, and boots them.
SUITES ?= bookworm trixie
check-pi: $(VENV)/.development
	.ci/system-packages debootstrap e2fsprogs openssh-client qemu-system-x86
	$(BIN)/pip install --quiet --editable '.[pi]'
	printf '%s\n' $(SUITES) | xargs -P 2 -n 1 $(BIN)/python -m tests.support.pi.image
	SUITES='$(SUITES)' $(BIN)/pytest tests/pi -n $(words $(SUITES) $(SUITES)) --dist loadgroup -v -rA \
		--show-capture=stdout

check-home-assistant: system-packages $(VENV)/.development
	$(BIN)/uv venv --quiet --allow-existing --python 3.13 .venv-ha
	$(BIN)/uv pip install --quiet --python .venv-ha homeassistant==2025.4.4 paho-mqtt==2.1.0
	$(BIN)/pytest tests/home_assistant

SEED ?= 0
soak: system-packages $(VENV)/.development
	$(BIN)/python -m tests.support.soak $(SEED)

# Whether this tree says the same of a set of simulated nights as the revision BASE does.
BASE ?= HEAD
check-unchanged: $(VENV)/.development
	rm -rf build/unchanged && mkdir -p build/unchanged/base
	git archive $(BASE) | tar -x -C build/unchanged/base
	cd build/unchanged/base && PYTHONPATH=$$PWD/edge:$$PWD/firmware_bridge:$$PWD/training \
		$(abspath $(BIN))/python -m tests.support.transcript ../before
	$(BIN)/python -m tests.support.transcript build/unchanged/after
	$(BIN)/python -m tests.support.compare_transcripts build/unchanged/before build/unchanged/after

pins: $(VENV)/.development
	printf 'hatchling\n$(STRENUM)\n' | $(BIN)/uv pip compile pyproject.toml - --quiet --only-binary :all: \
		--python-version 3.11 --python-platform aarch64-manylinux_2_36 \
		--no-header --no-annotate > deploy/requirements.txt

# After the environment, which may need apt too: two can't use that at once.
system-packages: | $(BIN)/pip
	.ci/system-packages mosquitto dbus openssl chromium fonts-liberation poppler-utils shellcheck systemd

$(BIN)/pip:
	$(PYTHON) -m ensurepip --version >/dev/null 2>&1 || .ci/system-packages python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[broker]'
	touch $@

# uv is a minute quicker. It ignores pip's configuration, so pip steps in where it fails.
$(VENV)/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(VENV) --editable '.[broker,train,dev]' '$(STRENUM)' || \
		$(BIN)/pip install --quiet --no-compile --editable '.[broker,train,dev]'
	touch $@

# The installation compiles nothing, as most of TensorFlow is never imported. Collecting the tests
# compiles what they do import; otherwise every worker would, all at once. A fault in collecting is
# left for the tests' own run to report.
$(VENV)/.compiled: $(VENV)/.development
	-$(PYTEST) --collect-only >/dev/null
	touch $@

# What a 32-bit Pi runs. It has wheels for Python 3.11 only; elsewhere its test is left out.
$(LEGACY)/.ready: | $(BIN)/pip
	if $(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))'; then \
		$(PYTHON) -m venv $(LEGACY) && \
		$(LEGACY)/bin/pip install --quiet tflite-runtime==2.14.0 'numpy<2' && touch $@; \
	fi
