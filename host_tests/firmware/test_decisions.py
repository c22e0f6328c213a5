"""The decisions alone, with no hardware, in steps from a millisecond to a minute."""

import ast
import random
import sys
from itertools import pairwise

import pytest
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from packwarden._firmware import application_files, pure

DISCHARGE, CHARGE, BOTH = 1, 2, 3
MINUTE_MS = 60_000
STEPS_MS = (1, 9, 100, 1000, MINUTE_MS)


class Desk:
    """A load and a charger that flow while their path is on, and a scan in every step."""

    def __init__(
        self, step_ms=100, state=None, can_tell_load_removal=True, just_powered=True, **keys
    ):
        self.settings = make_settings(load_pack(None, keys), load_board("pico"))
        self.readings = readings = pure("_sensing.readings").Readings(5)
        readings.drivable = BOTH
        self.decisions = pure("_decisions").Decisions(
            self.settings, readings, state or {}, can_tell_load_removal, just_powered
        )
        self.decide = self.decisions.step
        self.step_ms = step_ms
        self.now_ms = self.on = self.wanted_ma = 0
        self.always_high = self.welded = False
        self.cells(3700)

    @property
    def faults(self):
        return self.decisions.latches.standing.names()

    def cells(self, mv):
        self.readings.cells_mv = [mv] * 5

    def step(self, scans=True):
        readings = self.readings
        flows = self.on & (CHARGE if self.wanted_ma > 0 else DISCHARGE)
        readings.current_ma = self.wanted_ma if flows or self.welded else 0
        readings.charger_input = self.always_high or self.wanted_ma > 0
        readings.trigger = self.wanted_ma < 0
        readings.drain_mv = None if self.on & DISCHARGE else 18_500 * (self.wanted_ma < 0)
        readings.scanned = False
        if scans:
            readings.complete_scan()
        self.now_ms += self.step_ms
        self.on = self.decide(self.on, self.step_ms)
        readings.short_confirmed = False

    def run(self, ms):
        for _ in range(-(-ms // self.step_ms)):
            self.step()

    def until(self, done, most_ms=3_600_000):
        began_ms = self.now_ms
        while not done():
            assert self.now_ms - began_ms < most_ms, self.faults
            self.step()
        return self.now_ms - began_ms

    def pauses_s(self, count):
        """How long each of the next trips stands."""
        pauses_s = []
        for _ in range(count):
            self.until(lambda: self.faults)
            pauses_s.append(round(self.until(lambda: not self.faults) / 1000))
        return pauses_s

    def lock_out(self):
        for _ in range(3):
            self.until(lambda: self.on == BOTH)
            self.readings.short_confirmed = True
            self.run(2000)
        assert "short_circuit_lockout" in self.faults


@pytest.mark.parametrize("step_ms", STEPS_MS)
def test_a_trip_comes_after_its_delay_and_within_two_steps_of_it(step_ms):
    desk = Desk(step_ms)
    desk.until(lambda: desk.on == BOTH)
    desk.wanted_ma = -12_000
    assert 1000 < desk.until(lambda: desk.faults) <= 1000 + 2 * step_ms
    desk.run(2000)
    desk.wanted_ma = 0
    assert 500 <= desk.until(lambda: not desk.faults) <= 500 + 2 * step_ms


@pytest.mark.parametrize("step_ms", STEPS_MS[2:])
@pytest.mark.parametrize("wanted_ma", [-35_000, 6000])
def test_a_wired_pack_retries_for_ever_with_pauses_that_grow(wanted_ma, step_ms):
    desk = Desk(step_ms, load="wired")
    desk.wanted_ma = wanted_ma
    for took_s, pause_s in zip(desk.pauses_s(7), (5, 15, 45, 120, 300, 300, 300), strict=True):
        assert pause_s <= took_s <= pause_s + 2 * step_ms / 1000
    desk.wanted_ma = 0
    desk.run(2 * MINUTE_MS)
    desk.wanted_ma = wanted_ma
    assert desk.pauses_s(1)[0] <= 5 + 2 * step_ms / 1000


def test_an_overload_with_a_long_delay_ends_up_on_for_a_fiftieth_of_the_time():
    desk = Desk(1000, load="wired", overcurrent_1_delay_ms=60_000)
    desk.wanted_ma = -12_000
    assert desk.pauses_s(5) == [60, 60, 60, 120, 3000]


def test_each_fault_has_its_own_retries_and_they_outlive_a_reset():
    desk, state = Desk(load="wired"), {}
    desk.wanted_ma = -35_000
    desk.pauses_s(3)
    desk.decisions.store(state)
    desk = Desk(state=state, load="wired")
    desk.wanted_ma = -12_000
    assert desk.pauses_s(1) == [5]
    desk.wanted_ma = -35_000
    assert desk.pauses_s(1) == [120]


def test_release_2s_spent_retries_become_a_pause():
    desk = Desk(state={"latched": ["overcurrent_2"], "retries": 3}, load="wired")
    assert desk.pauses_s(1) == [120]


def test_a_flickering_charger_hurries_a_retry_but_does_not_start_the_pauses_again():
    desk = Desk(load="wired")
    desk.wanted_ma = -35_000
    desk.pauses_s(5)
    released_ms = []
    for _ in range(3):
        desk.until(lambda: desk.faults)
        while desk.faults:
            desk.always_high = desk.now_ms % 4000 < 2000
            desk.step()
        released_ms.append(desk.now_ms)
    assert [round((b - a) / 1000) for a, b in pairwise(released_ms)] == [45, 45]


def test_a_lockout_ends_by_itself_only_where_nobody_could_end_it():
    switched, wired, hidden = Desk(1000), Desk(1000, load="wired"), Desk(1000, shared_port=True)
    hidden.always_high = True
    for desk in (switched, wired, hidden):
        desk.lock_out()
    assert wired.until(lambda: not wired.faults) <= 45_000
    assert 1_790_000 < hidden.until(lambda: not hidden.faults) <= 1_800_000
    switched.run(2_000_000)
    assert switched.faults == ["short_circuit_lockout"]


@pytest.mark.parametrize(
    ("just_powered", "stands"), [(True, []), (False, ["short_circuit_lockout"])]
)
def test_a_charger_ends_a_lockout_by_waking_the_pack_but_not_by_a_reset(just_powered, stands):
    desk = Desk(state={"latched": ["short_circuit_lockout"]}, just_powered=just_powered)
    desk.wanted_ma = 1000
    desk.run(2000)
    assert desk.faults == stands


def test_a_charge_overcurrent_is_retried_where_the_port_cannot_show_that_the_charger_has_gone():
    desk = Desk(shared_port=True)
    desk.always_high, desk.wanted_ma = True, 6000
    assert desk.pauses_s(2) == [5, 15]


def test_an_overvoltage_pauses_for_longer_each_time_unless_the_cells_have_really_fallen():
    desk = Desk()
    desk.wanted_ma = 1000
    took_s = []
    for recovered_mv in (4100, 3900, 3900, 4100):
        desk.cells(4300)
        desk.until(lambda: desk.faults)
        desk.cells(recovered_mv)
        took_s.append(round(desk.until(lambda: not desk.faults) / 1000))
    assert took_s == [0, 0, 60, 240]
    desk.run(602_000)
    desk.cells(4300)
    desk.until(lambda: desk.faults)
    desk.cells(4100)
    assert desk.until(lambda: not desk.faults) < 500


@pytest.mark.parametrize(("charge_ma", "waits_s"), [(0, 600), (3480, 240)])
def test_an_empty_wired_pack_waits_until_it_has_rested_or_taken_8_percent(charge_ma, waits_s):
    desk = Desk(load="wired")
    for wanted_ma, expected_s in ((0, 3), (charge_ma, waits_s)):
        desk.run(1000)
        desk.cells(2600)
        desk.until(lambda: desk.faults)
        desk.cells(3100)
        desk.wanted_ma = wanted_ma
        assert round(desk.until(lambda: not desk.faults) / 1000) == expected_s


@pytest.mark.parametrize("step_ms", STEPS_MS[2:])
def test_a_full_pack_is_charged_again_once_it_has_been_used(step_ms):
    desk = Desk(step_ms, charge_end_ma=200, board_drain_ma=0)
    desk.cells(4190)
    desk.wanted_ma = 150
    desk.until(lambda: desk.on == BOTH)
    desk.until(lambda: desk.on == DISCHARGE, 3 * MINUTE_MS)
    desk.wanted_ma = -58  # below rest_current_ma, and 5 % in two and a half hours
    assert desk.until(lambda: desk.on == BOTH, 10**7) == pytest.approx(9_000_000, abs=2 * MINUTE_MS)


def test_an_ended_charge_outlives_a_reset():
    desk, state = Desk(charge_stop_mv=4100), {}
    desk.cells(4120)
    desk.wanted_ma = 1000
    desk.run(3000)
    desk.decisions.store(state)
    desk = Desk(state=state, charge_stop_mv=4100)
    desk.cells(4090)
    desk.run(3000)
    assert desk.on == DISCHARGE


def test_the_trigger_is_the_load_for_a_motor_that_is_always_attached():
    desk = Desk(9, output="trigger")
    desk.run(100)
    desk.wanted_ma = -35_000
    desk.run(2000)
    assert (desk.faults, desk.decisions.presence.load) == (["overcurrent_2"], True)
    desk.wanted_ma = 0
    assert desk.until(lambda: not desk.faults) < 600


def test_the_beacon_gives_way_to_a_hold():
    desk = Desk(load="wired", shared_port=True)
    desk.cells(2600)
    desk.decisions.paths.console.paths = DISCHARGE
    with pytest.raises(AssertionError):
        desk.until(lambda: desk.on & DISCHARGE, 400_000)
    desk.decisions.paths.console.paths = 0
    assert desk.until(lambda: desk.on & DISCHARGE) == 30_000
    assert desk.until(lambda: not desk.on & DISCHARGE) == 3000


def test_a_beacon_that_finds_a_short_just_ends():
    desk = Desk(9, load="wired", shared_port=True, precharge_ohm=10)
    desk.cells(2600)
    desk.run(1000)
    desk.cells(2800)
    desk.wanted_ma = -1000  # and the drain stays at the top
    desk.until(lambda: desk.on > BOTH)
    assert desk.until(lambda: desk.on == CHARGE) < 300
    assert desk.faults == ["cell_undervoltage"]


def test_no_elapsed_time_and_no_current_takes_a_number_past_a_small_int():
    keys = {"shared_port": True, "load": "wired", "charge_stop_mv": 4100, "precharge_ohm": 10}
    desk = Desk(MINUTE_MS, capacity_mah=100_000, **keys)
    seen = []

    def trace(frame, _event, _argument):
        numbers = [*frame.f_locals.values(), *vars(frame.f_locals.get("self", trace)).values()]
        seen.append(max((abs(n) for n in numbers if isinstance(n, int)), default=0))
        return trace if "/firmware/" in frame.f_code.co_filename else None

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        for mv, wanted_ma in ((4200, 3900), (4200, -340_000), (2600, 60_000), (3700, 0)):
            desk.cells(mv)
            desk.wanted_ma = wanted_ma
            desk.run(10 * MINUTE_MS)
    finally:
        sys.settrace(previous)
    assert 0 < max(seen) < 1 << 30


def test_the_decisions_need_no_hardware_and_no_clock():
    keys = {"shared_port": True, "load": "wired", "charge_end_ma": 100, "precharge_ohm": 10}
    settings = make_settings(load_pack(None, keys | {"output": "trigger"}), load_board("pico"))
    # Among these modules there is no `machine`, and `time` has no ticks.
    readings = pure("_sensing.readings").Readings(5)
    decisions = pure("_decisions").Decisions(settings, readings, {})
    doze = pure("_control.doze").Doze(settings, can_cut=True)
    decisions.power = pure("_control.power").Power(settings, decisions, None, True, doze)
    for _ in range(2):
        decisions.step(0, MINUTE_MS)
    assert decisions.power.reason == "the cells cannot be measured"


def test_only_sensing_writes_the_readings_and_nothing_is_imported_by_a_string():
    for place, path in application_files().items():
        if not place.startswith("bms/"):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            assert getattr(node, "id", "") != "__import__", place
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                writes = ast.unparse(node.value).endswith("readings")
                assert not writes or place.startswith("bms/_sensing/"), place


def test_one_good_sample_after_a_long_step_is_no_repair():
    desk = Desk(MINUTE_MS)
    bus_error = pure("_protection.faults").Fault.bus_error
    desk.readings.hardware_faults.put(bus_error, True)
    desk.until(lambda: desk.faults)
    desk.readings.hardware_faults.put(bus_error, False)
    assert desk.until(lambda: not desk.faults) == 2 * MINUTE_MS


@pytest.mark.parametrize("seed", range(12))
def test_the_short_cut_gives_the_same_answers_as_deciding_in_every_step(seed):
    chance = random.Random(seed)
    keys = {"shared_port": seed % 2 == 1, "load": ("switched", "wired")[seed // 2 % 2]}
    keys |= ({}, {"charge_end_ma": 200}, {"output": "trigger", "load": "switched"})[seed // 4]
    keys |= {"rest_current_ma": 400} if seed % 3 == 0 else {}
    plain, quick = desks = Desk(9, **keys), Desk(9, **keys)
    for desk in desks:
        power = pure("_control.power").Power(desk.settings, desk.decisions, None, False, None)
        desk.decisions.power = power
    steady = pure("_steady").Steady(quick.decisions, quick.decisions.power)
    quick.decide = steady.step
    skipped = 0
    for scene in range(60):
        wanted_ma = chance.choice((0, 0, 99, 300, -100, 100, -5000, 2000, -10_001, -31_000, 4001))
        cell_mv = chance.choice((3700,) * 6 + (2600, 4190, 4300))
        held, shorted = chance.choice((0,) * 8 + (1, 2)), chance.random() < 0.05
        if scene < 5:  # before any long pause can begin
            wanted_ma, cell_mv, held, shorted = 1000 * (scene - 2), 3700, 0, False
        for desk in desks:
            desk.wanted_ma, desk.readings.short_confirmed = wanted_ma, shorted
            getattr(desk.decisions.paths, ("console", "application")[scene % 2]).paths = held
            desk.cells(cell_mv)
            desk.welded = scene > 50
        for _ in range(chance.choice((3, 40, 200))):
            for desk in desks:
                desk.step(scans=desk.now_ms % 99 == 0)
            skipped += steady._skipped_ms > 0
            assert (quick.on, quick.faults) == (plain.on, plain.faults)
            if not steady._skipped_ms:
                for name in ("flow", "rest_ms", "load", "charger"):
                    answers = [getattr(desk.decisions.presence, name) for desk in desks]
                    assert answers[0] == answers[1], name
    assert skipped > 20
