"""Checks the wiring from what the running loop sees, and names the wire behind each failure."""

from time import sleep_ms

from bms._console.terminal import say
from bms._sensing import probes
from bms._ticker import between_steps
from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from bms._firmware import Firmware

    _Finding = tuple[bool, str, str]  # passed, what was seen, what to check

_SLOW_CHECKS_MS = const(1200)  # the loop's own checks all come round within this


def run(firmware: Firmware) -> bool:
    sleep_ms(max(_SLOW_CHECKS_MS - firmware.black_box.uptime_ms(), 0))
    failures = 0
    for passed, seen, check in _findings(firmware):
        say("ok  " if passed else "FAIL", seen + ("" if passed else ": check " + check))
        failures += not passed
    if firmware.front_end.readings.drivable:
        for trait in between_steps(lambda: probes.traits(firmware.front_end)):
            say("note", trait)
    say("%d to fix, from the top down." % failures if failures else "The wiring looks right.")
    return not failures


def _pin(name: Any) -> str:
    return name if isinstance(name, str) else "GP%d" % name


def _wire(board: Any, channel: str) -> str:
    pin, position = board.ANALOG[channel]
    return _pin(pin) if position is None else "multiplexer input %d" % position


def _findings(firmware: Firmware) -> Iterator[_Finding]:
    board = firmware.front_end.board
    survey = between_steps(lambda: probes.survey(firmware.front_end))
    faults = firmware.decisions.latches.standing.names() + survey["hardware_faults"]

    def clear_of(*names: str) -> bool:
        return not any(name in faults for name in names)

    if hasattr(board, "I2C"):
        for line, pin in zip(("SCL", "SDA"), board.I2C[1:]):
            yield bool(Pin(pin).value()), line + " idles high", _pin(pin) + " and its pull-up"
        answers = clear_of("bus_error", "front_end_config") and not survey["asleep"]
        wires = "SCL on %s and SDA on %s" % (_pin(board.I2C[1]), _pin(board.I2C[2]))
        yield (
            answers,
            "the front end answers",
            wires + ", ground, and that a charger or the trigger has woken it",
        )
        if not answers:
            return
    if hasattr(board, "INTB"):
        yield clear_of("intb"), "INTB idles high", _pin(board.INTB) + ", its diode and its pull-up"

    ground_mv, vref_mv = survey["ground_mv"], survey["vref_mv"]
    select = ", ".join(_pin(pin) for pin in getattr(board, "MUX_SELECT", ()))
    mux = ", the select lines %s and %s" % (select, _pin(board.ANALOG["vref"][0])) if select else ""
    yield ground_mv < 40, "ground reads %d mV" % ground_mv, _wire(board, "ground") + mux
    yield clear_of("reference"), "VREF reads about %d mV" % vref_mv, _wire(board, "vref") + mux
    if not clear_of("reference"):
        return

    yield clear_of("cell_monitor"), "VOUT follows the selector", _wire(board, "vout")
    if clear_of("cell_monitor"):
        for cell, cell_mv in enumerate(survey["cells_mv"]):
            healthy = 1500 < cell_mv < 4500 and not survey["open_cells"] & (1 << cell)
            yield (
                healthy,
                "cell %d reads %d mV" % (cell + 1, cell_mv),
                "the wires to VBAT%d and VBAT%d" % (cell, cell + 1),
            )
        yield clear_of("open_wire"), "no cell wire is open", "the wire that the failing cells share"
        yield (
            clear_of("cell_count"),
            "the pack has %d cells" % len(survey["cells_mv"]),
            "`cells`, and that unused inputs are tied to the top",
        )
    yield (
        clear_of("current_monitor"),
        "IMON reads %d mA" % survey["current_ma"],
        _wire(board, "imon") + " and its clamp",
    )
    for part in ("cell", "fet"):
        name, celsius = part + "_thermistor", survey[part + "_dc"] / 10
        if name in board.ANALOG:
            yield (
                clear_of(name),
                "%s reads %d C" % (name, celsius),
                "%s, which looks %s" % (_wire(board, name), "open" if celsius < 0 else "shorted"),
            )

    for gate, (label, pin) in enumerate(
        zip(("DN0", "DN1", "DCN"), board.DISCHARGE_GATES + board.CHARGE_GATES)
    ):
        if survey["wrong_gates"] is not None:
            follows = clear_of("gate_mismatch") or not survey["wrong_gates"] & (1 << gate)
            yield (
                follows,
                label + "'s gate follows " + _pin(pin),
                _pin(pin) + " and its level shifter",
            )
    yield (
        clear_of("discharge_fet_stuck", "charge_fet_stuck"),
        "no current passes an open FET",
        "the FETs",
    )
