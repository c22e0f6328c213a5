"""Firmware with one safeguard taken out, to show that the campaign's judge can fail it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from packwarden.sim import Simulation

from .breakages import BREAKAGES
from .judge import Verdict
from .trial import Case, run_trial
from .world import MODES


@dataclass(frozen=True)
class Sabotage:
    safeguard: str
    place: str
    text: str
    replacement: str
    fault: str


SABOTAGES = (
    Sabotage(
        "reading the configuration back",
        "bms/_sensing/ht7q2552.py",
        "if health != driver.INTACT:",
        "if False:",
        "front_end_reset",
    ),
    Sabotage("comparing every bit", "lib/ht7q2552.py", "seen != written or ", "", "bit_flip"),
    Sabotage(
        "retrying a lone glitch",
        "lib/ht7q2552.py",
        "except OSError:",
        "except KeyError:",
        "bus_glitch",
    ),
    Sabotage(
        "freeing a stuck bus",
        "bms/_sensing/front_end.py",
        "if self._bus_suspect():",
        "if False:",
        "sda_held",
    ),
    Sabotage(
        "the watchdog",
        "bms/_ticker.py",
        "_WATCHDOG_MS = const(750)",
        "_WATCHDOG_MS = const(8000)",
        "interpreter_hang",
    ),
    Sabotage(
        "the thermistor's range",
        "bms/_sensing/thermistor.py",
        "_OPEN_LEVEL = const(64_500)",
        "_OPEN_LEVEL = const(99_999)",
        "fet_thermistor_open",
    ),
    Sabotage(
        "judging VREF",
        "bms/_sensing/front_end.py",
        "readings.hardware_faults.put(Fault.reference, not",
        "(Fault.reference, not",
        "vref_stuck",
    ),
    Sabotage("VOUT idling at 0 V", "bms/_sensing/wires.py", "vout_stuck or ", "", "vout_stuck"),
    Sabotage(
        "IMON moving",
        "bms/_sensing/imon.py",
        "if moved_qmv > _STILL_QMV or",
        "if True or",
        "imon_stuck",
    ),
    Sabotage(
        "the open-wire pulse",
        "bms/_sensing/wires.py",
        "return self._pulsed",
        "return 0",
        "open_wire",
    ),
    Sabotage("the hard IRQ", "bms/_sensing/alarm.py", "hard=True", "hard=False", "intb_stuck"),
    Sabotage(
        "polling INTB's level",
        "bms/_sensing/alarm.py",
        "not self.pin.value()",
        "False",
        "intb_stuck",
    ),
    Sabotage(
        "polling the short flag", "bms/_sensing/alarm.py", "if flagged:", "if False:", "intb_missed"
    ),
    Sabotage(
        "reading the gates back",
        "bms/_sensing/ht7q2552.py",
        "wrong_outputs != 0 or ",
        "",
        "gate_stuck_low",
    ),
    Sabotage(
        "cutting the charge pump",
        "bms/_sensing/ht7q2552.py",
        "if charge_is_stuck_on and",
        "if False and",
        "gate_stuck_high",
    ),
    Sabotage(
        "watching open FETs",
        "bms/_protection/presence.py",
        "0 if paths_on == BOTH else self._leak_ma(paths_on)",
        "0",
        "fet_welded",
    ),
    Sabotage(
        "writing flash only at rest",
        "bms/_storage/flash.py",
        "self.presence.rest_ms >= quiet_ms and ",
        "",
        "fet_welded",
    ),
    Sabotage(
        "releasing a hardware fault",
        "bms/_protection/limits.py",
        "latches.release(row)",
        "pass",
        "bus_nack",
    ),
)


@contextmanager
def edited(place: str, text: str, replacement: str) -> Iterator[Callable[..., Simulation]]:
    """Gives a stand-in for Simulation, whose firmware has this one change."""
    with TemporaryDirectory() as folder:
        damaged = Path(folder) / "damaged.py"

        def make(*arguments: Any, **keys: Any) -> Simulation:
            pack = Simulation(*arguments, **keys)
            if not damaged.exists():
                source = pack._sources[place].read_text()
                if text not in source:
                    raise LookupError(f"{place} no longer has {text!r}")
                damaged.write_text(source.replace(text, replacement))
            pack._sources[place] = damaged
            return pack

        yield make


def first_failure(sabotage: Sabotage, most_runs: int = 60) -> Verdict | None:
    fault = tuple(breakage for breakage in BREAKAGES if breakage.name == sabotage.fault)
    with edited(sabotage.place, sabotage.text, sabotage.replacement) as make:
        for seed in range(most_runs):
            verdict = run_trial(
                Case("pico", 8, MODES[seed % len(MODES)], fault, seed, seed, True), make
            )
            if verdict.failures:
                return verdict
    return None
