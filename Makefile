PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LEGACY := .venv-legacy

.PHONY: demo test lint system-packages

demo: $(VENV)/.runtime
	$(BIN)/eupnea demo --mqtt embedded

test: system-packages lint $(LEGACY)/.ready
	$(BIN)/pytest -n 2

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

system-packages:
	.ci/system-packages mosquitto dbus

$(BIN)/pip:
	$(PYTHON) -m ensurepip --version >/dev/null 2>&1 || .ci/system-packages python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[broker]'
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[broker,train,dev]'
	touch $@

# What a 32-bit Pi runs. It has wheels for Python 3.11 only; elsewhere its test is skipped.
$(LEGACY)/.ready:
	if $(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))'; then \
		$(PYTHON) -m venv $(LEGACY) && \
		$(LEGACY)/bin/pip install --quiet tflite-runtime==2.14.0 'numpy<2' && touch $@; \
	fi
