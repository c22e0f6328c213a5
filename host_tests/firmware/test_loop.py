import random
import sys

import pytest
from packwarden.sim import Simulation
from support import paths, recovers, stays, time_until, trips

BOARDS = ("pico", "pyboard")


def _gate_inputs(pack):
    return [pack._hardware.levels.get(pin, False) for pin in pack._hardware.gate_pins]


def _traced_run(pack, ms, at, action):
    """Calls `action` before the firmware's line number `at`. Returns how many lines ran."""
    lines = 0

    def trace(frame, event, _argument):
        nonlocal lines
        if "/firmware/" not in frame.f_code.co_filename:
            return None
        if event == "line":
            lines += 1
            if lines == at:
                action()
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        pack.run(ms)
    finally:
        sys.settrace(previous)
    return lines


def _about_to_turn_on(board):
    pack = Simulation(board, cells=3)
    hold = pack.bms._running.decisions.paths.console
    hold.paths = 3
    pack.run(30)
    hold.paths = 0
    return pack


@pytest.mark.parametrize("board", BOARDS)
def test_an_irq_at_any_line_of_a_step_that_turns_the_gates_on_wins(board):
    probe = _about_to_turn_on(board)
    lines = _traced_run(probe, 10, 0, None)
    assert all(_gate_inputs(probe))

    for at in range(1, lines + 1):
        pack = _about_to_turn_on(board)
        hardware = pack._hardware
        raised_after_irq = []

        def interrupt(pack=pack, hardware=hardware, raised=raised_after_irq):
            drive = hardware.drive

            def spy(pin, level):
                # With interrupts off the IRQ has not run yet, and follows at once.
                if level and pin in hardware.gate_pins and not pack._mcu._deferred:
                    raised.append(pin)
                drive(pin, level)

            hardware.drive = spy
            hardware._update_intb(pulled_low=True)
            hardware._update_intb()

        _traced_run(pack, 10, at, interrupt)
        assert not any(_gate_inputs(pack)), at
        pack.run(200)
        assert (raised_after_irq, pack.faults) == ([], ["short_circuit"]), at


def test_an_irq_after_sensing_keeps_the_gates_from_turning_on():
    pack = _about_to_turn_on("pico")
    limits = pack.bms._running.decisions.limits
    judge = limits.judge
    limits.judge = lambda *arguments: (pack.inject("intb_stuck"), judge(*arguments))
    stays(pack, "none", 10)


@pytest.mark.parametrize("board", BOARDS)
def test_a_short_at_any_phase_of_a_scan_latches(board):
    for phase_us in range(0, 100_000, 730):
        pack = Simulation(board, cells=8)
        pack.load(3)
        pack._hardware.clock.after(phase_us, pack.short)
        pack.run(250)
        assert not any(_gate_inputs(pack)), phase_us
        assert pack.faults == ["short_circuit"], phase_us
        assert pack.bms.status()["warnings"] == [], phase_us


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_at_any_line_of_a_step_turns_the_gates_off(error):
    def fail():
        raise error

    lines = _traced_run(Simulation(cells=3), 10, 0, None)
    # The first eleven lines and the last three lie outside the step, which is whole either way.
    for at in range(12, lines - 2):
        pack = Simulation(cells=3)
        _traced_run(pack, 10, at, fail)
        assert paths(pack) == "none", at
    pack.run(20)
    assert pack.faults == ["internal_error"]
    assert error.__name__ in pack.bms.status()["last_error"]
    assert 'File "bms/_ticker.py", line ' in pack.bms.status()["last_error"]
    recovers(pack, 1500)


@pytest.mark.parametrize("board", BOARDS)
def test_delays_hold_across_the_tick_wrap(board):
    pack = Simulation(board, start=False)
    pack._first_tick_us = (2**30 - 800) * 1000  # both ticks_ms and ticks_us wrap 800 ms after boot
    pack.run(400)
    pack.load(12)
    trips(pack, "overcurrent_1", "charge", 1000, 10)
    assert pack.bms.status()["overruns"] == 0


def test_every_gate_is_off_until_a_full_scan_is_in(pack):
    pack.reset()
    time_until(pack, lambda: pack.discharge_on, 400, 0.5)
    assert min(pack.bms.status()["cells_mv"]) > 3000


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: None,
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(b"4250", b"4950"),
        lambda data: b"\xff" * len(data),
    ],
)
def test_missing_or_damaged_settings_leave_the_gates_off(damage, capsys):
    pack = Simulation(start=False)
    files = pack._flash.files
    if (damaged := damage(files.pop("settings.rec"))) is not None:
        files["settings.rec"] = damaged
    stays(pack, "none", 10_000)
    assert pack.faults == ["settings"]
    assert capsys.readouterr().out.count("settings.rec is missing, damaged") == 1


def test_a_start_that_fails_once_steps_are_running_turns_the_gates_off_and_says_where(tmp_path):
    pack = Simulation(start=False)
    (tmp_path / "broken.py").write_text("\n1 / 0")
    pack._sources["bms/_control/power.py"] = tmp_path / "broken.py"
    stays(pack, "none", 2000)
    assert pack.faults == ["internal_error"]
    assert 'File "bms/_control/power.py", line 2' in pack.bms.status()["reason"]


def test_running_main_twice_keeps_protecting():
    pack = Simulation()
    pack._interpreter.run("main.py")
    recovers(pack, 300)
    pack.load(35)
    trips(pack, "overcurrent_2", "charge", 100, 10)


def test_a_soft_reset_stops_the_gates_and_the_bleeding_and_keeps_the_watchdog_fed(pack):
    pack.hold_cells(4100, 1500, cell=1)
    time_until(pack, lambda: pack.bleeding == [1], 200)
    pack.soft_reset()
    assert (paths(pack), pack.bleeding) == ("none", [])
    stays(pack, "none", 20_000)
    assert pack.bms.status()["state"] == "stopped"


def test_lfp_has_its_own_limits():
    pack = Simulation(chemistry="lfp")
    pack.hold_cells(3660, cell=1)
    trips(pack, "cell_overvoltage", "discharge", 1000, 100)


def test_zero_volt_charge_keeps_the_charge_path():
    pack = Simulation(zero_volt_charge=True)
    pack.charge(0.2)
    pack.hold_cells(900, 2000, cell=5)
    assert paths(pack) == "charge"
    assert "deep_discharge" in pack.faults


@pytest.fixture
def without_drain_sensing(root, tmp_path):
    lines = (root / "boards" / "pico.py").read_text().splitlines()
    board = tmp_path / "plain.py"
    board.write_text("\n".join(line for line in lines if "drain" not in line.lower()))
    return Simulation(board)


def test_without_drain_sensing_it_retries_three_times_and_then_needs_a_charger(
    without_drain_sensing,
):
    pack = without_drain_sensing
    pack.load(35, 200)
    for _ in range(3):
        stays(pack, "charge", 4500)
        time_until(pack, lambda: pack.discharge_on, 1000)
        pack.run(200)
    stays(pack, "charge", 20_000)
    pack.remove_load()
    pack.reset(400)
    stays(pack, "charge", 10_000)
    pack.charge(1)
    recovers(pack, 1000)


def test_retries_are_forgotten_after_a_healthy_minute(without_drain_sensing):
    pack = without_drain_sensing
    for _ in range(4):
        pack.load(35, 200)
        pack.load(1)
        recovers(pack, 6000)
        pack.run(61_000)


# (cell mV, cell °C, FET °C) -> whether it forbids (discharge, charge), and within how long
FORBIDDING = [
    (lambda mv, c, fet: max(mv) > 4265, (False, True), 1200),
    (lambda mv, c, fet: min(mv) < 2685, (True, False), 1200),
    (lambda mv, c, fet: min(mv) < 1485, (True, True), 1200),
    (lambda mv, c, fet: not -1 < c < 46, (False, True), 4200),
    (lambda mv, c, fet: c > 61 or fet > 91, (True, True), 4200),
    (lambda mv, c, fet: c < -21, (True, True), 4200),
]


@pytest.mark.parametrize("seed", range(24))
def test_no_sequence_of_events_leaves_a_forbidden_gate_on(seed):
    chance = random.Random(seed)
    cells = chance.choice((3, 5, 8))
    pack = Simulation(chance.choice(BOARDS), cells=cells, usb=chance.random() < 0.5, seed=seed)
    pack.hold_cells(3700)
    pack.set_temperature(25)
    circuit = pack._circuit
    actions = [
        lambda: pack.load(chance.choice((1, 9, 12, 35, 45))),
        pack.short,
        pack.remove_load,
        pack.remove_load,
        lambda: pack.charge(chance.choice((1, 3, 6, 20)), volts=48),
        pack.remove_charger,
        lambda: pack.hold_cells(
            chance.choice((1400, 2600, 2900, 4200, 4300)), cell=chance.randint(1, cells)
        ),
        lambda: pack.hold_cells(3700),
        lambda: pack.set_temperature(chance.choice((-25, -5, 25, 25, 50, 65))),
        lambda: pack.set_temperature(fet_c=chance.choice((25, 25, 95))),
        pack.reset,
    ]
    broken_ms = [0] * len(FORBIDDING)
    overloaded_ms = {-10.2: 0, -30.5: 0, 4.2: 0}
    for _ in range(40):
        chance.choice(actions)()
        for _ in range(chance.choice((1, 5, 30, 150, 450))):
            pack.run(10)
            state = (pack.cells_mv, circuit.cells[0].temperature_c, circuit.fet_temperature_c)
            for rule, (holds, (no_discharge, no_charge), within_ms) in enumerate(FORBIDDING):
                broken_ms[rule] = broken_ms[rule] + 10 if holds(*state) else 0
                if broken_ms[rule] > within_ms:
                    assert not (no_discharge and pack.discharge_on)
                    assert not (no_charge and pack.charge_on)
            for amps, within_ms in ((-10.2, 1030), (-30.5, 130), (4.2, 1030)):
                overloaded_ms[amps] = overloaded_ms[amps] + 10 if pack.current_a / amps > 1 else 0
                assert overloaded_ms[amps] <= within_ms
            if pack.current_a <= -51:  # a gate may have closed onto the short just now
                pack.run(0.3)
            assert pack.current_a > -51
