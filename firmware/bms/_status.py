"""Puts the running firmware into the dict that bms.status() returns."""

from micropython import const

from bms._protection.faults import CHARGE, DISCHARGE, Fault
from bms._ticker import between_steps

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._decisions import Decisions
    from bms._firmware import Firmware

_TRIES = const(4)


def report(firmware: Firmware) -> dict[str, Any]:
    ticker, companion = firmware.ticker, firmware.companion
    # A step that came in the middle would mix two moments, so then it looks again.
    for _ in range(_TRIES):
        steps = ticker.steps
        status = _moment(firmware)
        if ticker.steps == steps:
            break
    else:
        status = between_steps(lambda: _moment(firmware))
    status.update(
        lacks=firmware.lacks,
        uptime_ms=firmware.black_box.uptime_ms(),
        steps=ticker.steps,
        worst_step_us=ticker.worst_step_us,
        overruns=ticker.overruns,
        app_error=firmware.app_error,
    )
    if companion:
        companion.is_alive()
    return status


def _moment(firmware: Firmware) -> dict[str, Any]:
    front_end, decisions = firmware.front_end, firmware.decisions
    readings, channels = front_end.readings, front_end.board.ANALOG
    # Keywords are kept once, where each dict would have its own copy of a quoted key.
    status: dict[str, Any] = dict(
        state="protecting" if readings.drivable else "asleep" if readings.asleep else "starting",
        reason=decisions.power.reason if decisions.power and readings.asleep else None,
        cells_mv=readings.cells_mv[:],
        current_ma=readings.current_ma,
        current_clipped=bool(readings.clipped),
        cell_temperature_c=readings.cell_dc / 10 if "cell_thermistor" in channels else None,
        fet_temperature_c=readings.fet_dc / 10 if "fet_thermistor" in channels else None,
        faults=decisions.latches.standing.names(),
        warnings=firmware.warnings.names(),
        balancing=[cell + 1 for cell in range(8) if front_end.balance & (1 << cell)],
        calibrated=front_end.calibrated,
        charger=readings.charger_input,
        trigger=readings.trigger,
        charger_present=decisions.presence.charger if readings.drivable else None,
        load_present=decisions.presence.load if readings.drivable else None,
        outputs_enabled=decisions.paths.console.paths != DISCHARGE | CHARGE,
        last_error=firmware.ticker.error,
    )
    _add_paths(firmware, status)
    return status


def _add_paths(firmware: Firmware, status: dict[str, Any]) -> None:
    decisions, gates = firmware.decisions, firmware.loop.gates
    paths_on = 0 if gates.cut[0] else gates.on  # the IRQ acts ahead of the next step
    for name, path in (("discharge", DISCHARGE), ("charge", CHARGE)):
        why = _why_held(decisions, path)
        is_held = why or gates.cut[0] or not decisions.readings.drivable
        status[name + "_limit_ma"] = 0 if is_held else None  # for advised.py
        status[name + "_on"] = bool(paths_on & path)
        if gates.cut[0] and not why:
            why = "the front end has just cut it"
        why = why or "the front end is starting"
        status[name + "_off_because"] = None if paths_on & path else why


def _why_held(decisions: Decisions, path: int) -> str | None:
    latches, precharge = decisions.latches, decisions.paths.precharge
    if latches.hold.paths & path:
        names = [
            name for name in latches.standing.names() if latches.opens[getattr(Fault, name)] & path
        ]
        return "%s: %s" % (latches.hold.reason, ", ".join(names))
    for hold in decisions.paths.holds:
        if hold.paths & path:
            return hold.reason
    return precharge.reason if precharge and path == DISCHARGE else None
