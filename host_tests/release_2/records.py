"""A board of release 2: four cells, a stuck charge FET, an ended charge and three log records."""

import re
from pathlib import Path

import pytest

KEPT = Path(__file__).parent / "kept"
EVENTS = ["charge_overtemperature", "front_end_reset", "charge_fet_stuck"]
NOTE = "first boot\n"
# Near enough for the gauge to trust its stored 64 %, and far enough to show if it starts afresh
TRUE_PERCENT = 60


def stored_files():
    """A Pico's."""
    return {path.name: path.read_bytes() for path in (KEPT / "board").iterdir()}


def sector_11():
    """A Pyboard's journal. Sector 10 is erased."""
    return (KEPT / "journal-sector-11.bin").read_bytes().ljust(128 * 1024, b"\xff")


def events_in(printed):
    """`printed` is from bms.log()."""
    return re.findall(r"^\d+\. (\w+),", printed, re.M)


def assert_release_2_carries_over(status, printed, later_events=()):
    assert (status["faults"], status["warnings"]) == (["charge_fet_stuck"], [])
    assert (status["discharge_on"], status["charge_on"]) == (False, False)
    assert status["capacity_mah"] == 299
    assert status["soc_percent"] == pytest.approx(64, abs=0.5)
    assert events_in(printed) == [*EVENTS, *later_events]
    assert "charge_fet_stuck: 1" in printed


def assert_the_charge_has_ended(status):
    """Call once the latch is cleared, as it hides this."""
    assert (status["faults"], status["discharge_on"], status["charge_on"]) == ([], True, False)
    assert status["charge_off_because"] == "the charge is complete"
