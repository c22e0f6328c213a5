"""Checks the wiring from what the running loop sees, and names the wire behind each failure."""

from time import sleep_ms

from bms._console.terminal import say
from bms._heap import Borrowed
from bms._ticker import between_steps
from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from bms._firmware import Firmware

    _Findings = Iterator[tuple[bool, str]]  # whether it passed, and "what was seen: check this"

_SLOW_CHECKS_MS = const(1200)  # the loop's own checks all come round within this


def run(firmware: Firmware) -> int:
    """Prints each finding, and returns how many failed."""
    sleep_ms(max(_SLOW_CHECKS_MS - firmware.black_box.uptime_ms(), 0))
    failures = 0
    for passed, line in _findings(firmware):
        say("ok  " if passed else "FAIL", line.split(": check")[0] if passed else line)
        failures += not passed
    return failures


def _findings(firmware: Firmware) -> _Findings:
    """Each part means something only if the bus and the reference work."""
    board, survey = firmware.front_end.board, _survey(firmware)
    faults = firmware.decisions.latches.standing.names() + survey["hardware_faults"]
    if hasattr(board, "I2C"):
        answers = not (survey["asleep"] or "bus_error" in faults or "front_end_config" in faults)
        yield from bus(board, answers)
        if not answers:
            return
    yield from reference(board, survey, faults)
    if "reference" not in faults:
        for part in (cells, inputs, gates):
            yield from part(board, survey, faults)


def _survey(firmware: Firmware) -> dict[str, Any]:
    with Borrowed(always=True):
        from bms._sensing import probes
    return between_steps(lambda: probes.survey(firmware.front_end))


def bus(board: Any, answers: bool) -> _Findings:
    _, scl, sda = board.I2C
    for line, pin in (("SCL", scl), ("SDA", sda)):
        yield bool(Pin(pin).value()), "%s idles high: check %s and its pull-up" % (line, _pin(pin))
    line = (
        "the front end answers: check SCL on %s and SDA on %s, ground, "
        "and that a charger or the trigger has woken it"
    )
    yield answers, line % (_pin(scl), _pin(sda))


def reference(board: Any, survey: dict[str, Any], faults: list[str]) -> _Findings:
    if hasattr(board, "INTB"):
        line = "INTB idles high: check %s, its diode and its pull-up"
        yield "intb" not in faults, line % _pin(board.INTB)
    select = ", ".join(map(_pin, getattr(board, "MUX_SELECT", ())))
    mux = ", the select lines %s and %s" % (select, _pin(board.ANALOG["vref"][0])) if select else ""
    mv = survey["ground_mv"]
    yield mv < 40, "ground reads %d mV: check %s" % (mv, _wire(board, "ground") + mux)
    line = "VREF reads about %d mV: check %s"
    yield "reference" not in faults, line % (survey["vref_mv"], _wire(board, "vref") + mux)


def cells(board: Any, survey: dict[str, Any], faults: list[str]) -> _Findings:
    yield "cell_monitor" not in faults, "VOUT follows the selector: check " + _wire(board, "vout")
    if "cell_monitor" in faults:
        return
    for cell, mv in enumerate(survey["cells_mv"]):
        is_sound = 1500 < mv < 4500 and not survey["open_cells"] & (1 << cell)
        line = "cell %d reads %d mV: check the wires to VBAT%d and VBAT%d"
        yield is_sound, line % (cell + 1, mv, cell, cell + 1)
    line = "no cell wire is open: check the wire that the failing cells share"
    yield "open_wire" not in faults, line
    line = "the pack has %d cells: check `cells`, and that unused inputs are tied to the top"
    yield "cell_count" not in faults, line % len(survey["cells_mv"])


def inputs(board: Any, survey: dict[str, Any], faults: list[str]) -> _Findings:
    line = "IMON reads %d mA: check %s and its clamp"
    yield "current_monitor" not in faults, line % (survey["current_ma"], _wire(board, "imon"))
    for part in ("cell", "fet"):
        name, celsius = part + "_thermistor", survey[part + "_dc"] / 10
        if name in board.ANALOG:
            line = "%s reads %d C: check %s, which looks %s"
            looks = "open" if celsius < 0 else "shorted"
            yield name not in faults, line % (name, celsius, _wire(board, name), looks)


def gates(board: Any, survey: dict[str, Any], faults: list[str]) -> _Findings:
    wrong_gates = survey["wrong_gates"]
    pins = () if wrong_gates is None else board.DISCHARGE_GATES + board.CHARGE_GATES
    for gate, pin in enumerate(map(_pin, pins)):
        follows = "gate_mismatch" not in faults or not wrong_gates & (1 << gate)
        line = "%s's gate follows %s: check %s and its level shifter"
        yield follows, line % (("DN0", "DN1", "DCN")[gate], pin, pin)
    is_stuck = "discharge_fet_stuck" in faults or "charge_fet_stuck" in faults
    yield not is_stuck, "no current passes an open FET: check the FETs"


def _pin(name: Any) -> str:
    return name if isinstance(name, str) else "GP%d" % name


def _wire(board: Any, channel: str) -> str:
    pin, position = board.ANALOG[channel]
    return _pin(pin) if position is None else "multiplexer input %d" % position
