PYTHON ?= python3
BIN := .venv/bin
# Through the environment, so that a name with spaces or quotes stays one name.
export BOARD CELLS PACK PORT
TARGET = $(if $(BOARD),--board "$$BOARD") $(if $(PACK),--pack "$$PACK")
CHECK = PYTHONPATH=host_tests $(BIN)/python -m long_checks

.PHONY: sim build deploy emulate test test-emulated test-pyboard campaign soak balancing skipping lives circuit bridge bench accuracy gauge docs lint clean

sim: .venv/base
	$(BIN)/packwarden sim $(TARGET)

build: .venv/base
	$(BIN)/packwarden build $(TARGET)

deploy: .venv/base
	$(BIN)/packwarden deploy $(TARGET) $(if $(PORT),--port "$$PORT")

emulate: .venv/emulator
	$(BIN)/packwarden emulate short $(TARGET)

test-emulated: .venv/dev
	$(BIN)/pytest -n auto --dist worksteal -m emulated

test-pyboard: .venv/dev .venv/pyboard
	$(BIN)/pytest -n auto --dist worksteal -m pyboard host_tests/pyboard

COVERING = black_box decisions loop precharge shared_port table troubles wired_loads
TOO_SLOW_TO_TRACE = pyboard or 3s or 8s or any_ or sequence or flapping or ah8815 or forgotten or growing or never_sees or overheated
test: .venv/dev
	$(BIN)/pytest -n auto --dist worksteal
	$(BIN)/pytest -n auto --dist worksteal -q $(COVERING:%=host_tests/firmware/test_%.py) --cov -k 'not ($(TOO_SLOW_TO_TRACE))'

campaign soak balancing skipping: .venv/base
	$(CHECK).$@

lives: .venv/dev
	$(CHECK).lives

circuit: .venv/dev
	PYTHONPATH=boards $(BIN)/python -m carrier $(if $(CELLS),--cells "$$CELLS")

ARM ?= arm-none-eabi-
BRIDGE ?= build/bridge
bridge: $(BRIDGE)/bridge.hex

$(BRIDGE)/bridge.hex: $(wildcard boards/bridge/*)
	@command -v $(ARM)gcc >/dev/null || { echo "make bridge needs $(ARM)gcc: apt install gcc-arm-none-eabi"; exit 1; }
	mkdir -p $(@D)
	$(ARM)gcc -mcpu=cortex-m0plus -mthumb -std=c11 -O2 -ffreestanding -nostdlib -Wall -Wextra -Wconversion -Werror \
		-Wl,--fatal-warnings -T boards/bridge/bridge.ld -o $(@D)/bridge.elf boards/bridge/*.c
	$(ARM)objcopy -O ihex $(@D)/bridge.elf $@

docs: .venv/dev
	$(BIN)/python host_tests/manual.py

bench: .venv/dev .venv/pyboard
	$(CHECK).benchmark

DATA ?= ../shared/data
accuracy: .venv/base
	$(CHECK).accuracy "$(DATA)"

gauge: .venv/base
	$(CHECK).gauge_score "$(DATA)"

lint: .venv/dev .venv/stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	for port in rp2 stm32; do .ci/check-board-types $$port || exit; done

clean:
	rm -rf build

.venv/base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Packwarden needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e .
	touch $@

.venv/emulator .venv/dev .venv/pyboard: .venv/base
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e '.[$(@F)]'
	touch $@

.venv/stubs: .venv/base
	for port in rp2 stm32; do \
		$(BIN)/pip install --quiet --disable-pip-version-check --upgrade \
			--target .venv/stubs-$$port "micropython-$$port-stubs==1.25.*" || exit; \
	done
	touch $@
