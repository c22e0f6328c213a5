"""The Pyboard's records, on a model of its flash controller."""

from itertools import pairwise

import pytest
from packwarden._simulator.mcu.core import Mcu
from packwarden.sim import Simulation
from release_1.records import stored_records
from support import stays, time_until

STATE, CALIBRATION = "state.rec", "calibration.rec"


class PowerCut(BaseException):
    pass


class Desk:
    """The journal alone, with no loop around it."""

    def __init__(self, files=None):
        self.pack = Simulation("pyboard", cells=3, start=False)
        self.pack._boot_at_us = None
        self.flash = self.pack._flash
        self.flash.files |= files or {}

    def open(self):
        mcu = Mcu(self.pack._hardware, self.pack._watchdog, 1, 0)
        mcu.clock = self
        self._module = self.pack._interpret(mcu, self.flash).module
        return self._module("bms._storage.journal").Journal(self._module("board").JOURNAL)

    def start(self, journal):
        """As the firmware does before the gates are on."""
        if journal.generation < 0:
            self._module("bms._storage.upkeep").begin(journal)

    now_us = 0

    def advance(self, _us):
        """Nothing here waits on time."""

    def contents(self):
        journal = self.open()
        journal = journal if journal.generation >= 0 else None
        read, log = (getattr(self._module("bms._storage.reader"), name) for name in ("read", "log"))
        return read(STATE, journal), read(CALIBRATION, journal), list(log(journal))

    def cuts(self, work, every=1):
        """Yields after `work` has been cut in the middle of each word or erase in turn."""
        self.open()
        before = bytes(self.flash.sectors)
        for cut_at in range(0, 10**6, every):
            self.flash.sectors[:] = before
            changes = iter(range(10**6))

            def change(place, content, cut_at=cut_at, changes=changes):
                if next(changes) == cut_at:
                    place[::3] = content[::3]
                    raise PowerCut
                place[:] = content

            self.flash.change = change
            try:
                work(self.open())
            except PowerCut:
                del self.flash.change
                yield
            else:
                del self.flash.change
                assert self.pack._hardware.chip.misuse == []
                return


def move_and_erase(journal):
    journal.tidy()
    journal.tidy()


def save(journal, number):
    journal.replace(STATE, {"saves": number, "padding": "x" * 800})
    journal.append([{"number": number, "padding": "x" * 150}])


def test_a_cut_in_any_word_of_a_save_loses_at_most_that_record():
    desk = Desk()
    save(desk.open(), 1)
    cuts = 0
    for _ in desk.cuts(lambda journal: save(journal, 2)):
        state, _, log = desk.contents()
        assert (state["saves"], [record["number"] for record in log]) in (
            (1, [1]),
            (2, [1]),
            (2, [1, 2]),
        )
        save(desk.open(), 3)
        state, _, log = desk.contents()
        assert (state["saves"], log[0]["number"], log[-1]["number"]) == (3, 1, 3)
        cuts += 1
    assert cuts > 250


def test_a_cut_during_release_1s_migration_loses_nothing():
    desk = Desk(stored_records())
    whole = desk.contents()
    assert whole[0] and whole[1] and len(whole[2]) > 30
    for _ in desk.cuts(desk.start, every=97):
        assert desk.contents() == whole
        desk.start(desk.open())
        assert desk.contents() == whole
    desk.flash.files.clear()
    assert desk.contents() == whole


def test_a_cut_at_any_point_of_a_move_loses_nothing():
    desk = Desk()
    journal = desk.open()
    journal.replace(STATE, {"saves": 1})
    journal.replace(CALIBRATION, {"fits": 1})
    journal.append([{"number": 1}])
    whole = desk.contents()
    for _ in desk.cuts(move_and_erase):
        assert desk.contents() == whole
        move_and_erase(desk.open())
        assert desk.contents() == whole
    assert desk.flash.erases > 0


def test_latches_that_a_cut_rename_left_behind_are_found():
    files = stored_records()
    files[STATE + ".new"] = files.pop(STATE)
    assert Desk(files).contents() == Desk(stored_records()).contents()


def test_the_flash_lasts_far_more_than_100_000_saves():
    desk = Desk()
    journal = desk.open()
    for number in range(500):
        save(journal, number)
        while journal.needs_tidying:
            journal.tidy()
    state, _, log = desk.contents()
    assert (state["saves"], len(log) >= 60, log[-1]["number"]) == (499, True, 499)
    erases_a_sector = desk.flash.erases / 2 * 100_000 / 500
    assert 0 < erases_a_sector < 10_000 / 10


def test_a_trip_and_its_release_leave_the_other_path_on():
    pack = Simulation("pyboard")
    pack.hold_cells(4300, cell=1)
    time_until(pack, lambda: not pack.charge_on, 1300)
    stays(pack, "discharge", 1000)
    assert pack.flash_writes > 0
    pack.reset(400)
    assert pack.faults == ["cell_overvoltage"]


@pytest.mark.parametrize("idle_sleep_s", [0, 5])
def test_the_erase_waits_for_a_long_rest_or_for_sleep_and_the_watchdog_waits_for_it(idle_sleep_s):
    desk = Desk()
    journal = desk.open()
    while not journal.needs_tidying:
        journal.append([{"number": 0, "padding": "x" * 3000}])
    pack = Simulation("pyboard", usb=True, idle_sleep_s=idle_sleep_s, start=False)
    pack._flash.sectors = desk.flash.sectors
    pack.load(3, 40_000)
    assert pack._flash.erases == 0
    pack.remove_load(35_000)
    assert (pack._flash.erases, pack._boots, pack.faults) == (1, 1, [])


def test_a_move_that_cannot_wait_for_rest_stalls_no_longer_than_one_erase():
    desk = Desk()
    journal = desk.open()
    for _ in range(2):  # the second time, the spare sector has yet to be erased
        while not journal.needs_tidying_now:
            save(journal, 1)
        if not journal.spare_is_used:
            journal.tidy()
    pack = Simulation("pyboard", usb=True, start=False)
    pack._flash.sectors = desk.flash.sectors
    began_us = []
    pack._on_step = began_us.append
    pack.run(5000)
    assert (pack.bms._running.black_box.journal.generation, pack.faults) == (3, [])
    assert max(b - a for a, b in pairwise(began_us)) < 2_030_000
