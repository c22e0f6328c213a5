"""Faults of release 2, each put back into the firmware, with a short life that shows it."""

from dataclasses import dataclass
from typing import Any

from ..sabotage import edited
from .life import LIMITS, NEEDLESS_CUT, SELF_HARM, TRUTH, WAY_BACK, Event, Finding, Life
from .tester import live

_HOUR_S = 3600
_WIRED = {"load": "wired"}
_SOLAR = {"load": "wired", "shared_port": True}


@dataclass(frozen=True)
class OldFault:
    name: str
    rule: str  # that it breaks
    edit: tuple[str, str, str]  # the file, a text in it, and what takes its place
    life: Life


def _life(keys: dict[str, Any], *events: tuple[Event, float], board: str = "pico") -> Life:
    return Life(0, board, keys, list(events), is_hurried=False)


def _wired_load(amps: float, **more: Any) -> Event:
    return {"load_a": amps, "trigger": False} | more


OLD_FAULTS = (
    OldFault(
        "A wired pack that cannot see its cells drains itself",
        SELF_HARM,
        ("bms/_control/power.py", "return self.blind_ms >= self._blind_limit_ms", "return False"),
        _life(
            _WIRED | {"capacity_mah": 100},
            ({"soc_percent": 1}, 1),
            ({"inject": "vout_stuck"}, 6 * _HOUR_S),
        ),
    ),
    OldFault(
        "A wired pack stays awake below deep_discharge",
        SELF_HARM,
        ("bms/_control/power.py", "(trip_mv + dead_mv) // 2", "0"),
        _life(
            _WIRED
            | {"capacity_mah": 100, "deep_discharge_mv": 2500, "deep_discharge_release_mv": 2500},
            ({"soc_percent": -1.5}, _HOUR_S),
        ),
    ),
    OldFault(
        "A docked robot runs empty while its charge is complete",
        WAY_BACK,
        ("bms/_control/charge_end.py", "self._is_used(mean_ma) if", "False if"),
        _life(
            _WIRED | {"charge_stop_mv": 4100},
            ({"soc_percent": 93, "charger_a": 2}, 60),
            (_wired_load(1, on_ms=60_000, off_ms=60_000), 2 * _HOUR_S),
        ),
    ),
    OldFault(
        "A cloud ends the charge",
        NEEDLESS_CUT,
        ("bms/_control/charge_end.py", "on_charger and high and", "on_charger and"),
        _life(
            _SOLAR | {"chemistry": "lfp", "charge_end_ma": 200},
            ({"charger_a": 1.4}, 60),
            ({"charger_a": 0.15}, 100),
        ),
    ),
    OldFault(
        "A running load never comes back through the precharge",
        WAY_BACK,
        ("bms/_control/precharge.py", "if self._is_no_short(drain_mv, pack_mv):", "if False:"),
        _life(_WIRED | {"precharge_ohm": 10}, ({}, 1), (_wired_load(1), 5), ({"reset": True}, 900)),
    ),
    OldFault(
        "A long precharge overheats its resistor",
        LIMITS,
        ("bms/_control/precharge.py", "const(480 *", "const(48_000 *"),
        _life(
            {"precharge_ohm": 10, "precharge_ms": 20_000},
            ({"load_a": 0.01, "capacitance_uf": 300_000}, 3),
        ),
    ),
    OldFault(
        "An application's hold leaves the current to a body diode",
        SELF_HARM,
        ("bms/_control/paths.py", "spare(held,", "spare(self.latches.hold.paths,"),
        _life(_SOLAR, ({}, 1), ({"hold": "charge"}, 1), (_wired_load(7), 120)),
    ),
    OldFault(
        "A wired pack's retries run out",
        WAY_BACK,
        (
            "bms/_protection/releases.py",
            "_RETRY_ON_A_CHARGER_MS)\n        return latch",
            "_RETRY_ON_A_CHARGER_MS)\n        return latch.trips <= 3 and latch",
        ),
        _life(_WIRED, (_wired_load(15), 100), (_wired_load(1), 900)),
    ),
    OldFault(
        "A charge overcurrent is not retried",
        WAY_BACK,
        ("bms/_protection/releases.py", "latch.pause_is_over(_RETRY_PAUSES) or ", ""),
        _life(_WIRED, ({}, 1), ({"charger_a": 6}, 2), ({"charger_a": 1}, 900)),
    ),
    OldFault(
        "A charger input that is always high keeps a latch for ever",
        WAY_BACK,
        ("bms/_protection/presence.py", "if self._input_is_proven or not is_high:", "if True:"),
        _life(
            {"shared_port": True},
            ({}, 1),
            ({"charger_a": 6}, 2),
            ({"charger_a": 0}, 3),
            ({"charger_a": 1}, 900),
            board="pico_carrier",
        ),
    ),
    OldFault(
        "An empty pack shows no voltage to a charger that waits for one",
        WAY_BACK,
        ("bms/_control/beacon.py", "self._showing = True", "self._showing = False"),
        _life(
            _SOLAR,
            ({"soc_percent": -1.5}, 1),
            (_wired_load(2), 30),
            ({"load_a": 0}, 1),
            ({"charger_a": 1, "charger_needs_v": 5}, _HOUR_S),
        ),
    ),
    OldFault(
        "A warning that wavers wears the flash",
        SELF_HARM,
        ("bms/_storage/black_box.py", "if is_news and name", "if name"),
        _life(
            {"capacity_mah": 100_000},
            ({"soc_percent": 30.1, "charger_a": 0.3, "on_ms": 2000, "off_ms": 20_000}, 1500),
        ),
    ),
    OldFault(
        "A trip has no record",
        TRUTH,
        ("bms/_storage/black_box.py", "self.note(Fault.names[row])", "pass"),
        _life({}, ({}, 1), ({"load_a": 15}, 2)),
    ),
    OldFault(
        "status() shows the gates on after a short has cut them",
        TRUTH,
        ("bms/_status.py", "0 if gates.cut[0] else gates.on", "gates.on"),
        _life({}, ({}, 1.004), ({"load_a": 100}, 1)),
    ),
)


def findings(old: OldFault) -> tuple[Finding | None, Finding | None]:
    """The judge's, without the fault and with it."""
    with edited(*old.edit) as make:
        return live(old.life).finding, live(old.life, make).finding


def is_caught(old: OldFault, without: Finding | None, with_it: Finding | None) -> bool:
    return not without and bool(with_it) and with_it.rule == old.rule
