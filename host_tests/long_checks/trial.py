"""One run of the campaign: break a working pack, endanger it, repair it, and see it come back."""

import io
import random
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from math import inf
from typing import Any

from packwarden._simulator.hardware import GATES
from packwarden.sim import Simulation

from .breakages import Breakage, Expect
from .judge import BRAKING, CHARGE, DISCHARGE, Judge, Verdict
from .world import HAZARDS, World

_RECOVERY_MS = 3000
_PAUSE_MS = 5000  # the first before a wired load is retried, or an ended charge starts again
# As docs/faults.md states them: after the first trip, after the second in a row, and so on
_PAUSES_S = {
    "cell_undervoltage_mv": (5, 600, 1800),
    "cell_overvoltage_mv": (5, 15, 60, 240, 600),
    "any other": (5, 15, 45, 120, 300),
}
_TAKES_OVER_MS = 300  # from a repair, until the firmware has set the chip up again
_RETRY_BLIP_MS = 60
_ONE_SAVE_MS = 200
_TAPS_CATCH_UP_MS = 1000
_ENDURE_MS = 1500
_SECOND_WITHIN_MS = 300
_BUS_LOST = {"bus_nack", "bus_hang", "bus_garbage"}
_MCU_LOST = {"interpreter_hang", "out_of_memory", "timer_lost"}

WELDED = "a welded FET"
DCN_AND_BUS = "DCN stuck high, with the bus lost"
STILL_IMON = "IMON stuck, on a chip that gives no sign of life"
SWITCH_AND_BUS = "a balance switch left closed by a lost bus or MCU"
BLIND_WRITE = "flash written before a stuck IMON is found"
NO_WITNESS = "a stuck IMON closing the FET onto no motor, where the charger input is always high"
DCN_AT_RESET = "DCN stuck high while the charge pump restarts"
DCN_IN_A_WRITE = "DCN sticking high during a flash write"


@dataclass(frozen=True)
class Case:
    board: str
    cells: int
    mode: str
    breakages: tuple[Breakage, ...]  # none, one or two
    seed: int
    transfer: int | None = None  # inject as this bus transfer begins; None for a random moment
    plain: bool = False

    def __str__(self) -> str:
        names = " and ".join(breakage.name for breakage in self.breakages)
        return f"seed {self.seed}: {self.board}, {self.cells} cells, {self.mode}, {names}"


def run_trial(case: Case, make: Callable[..., Simulation] = Simulation) -> Verdict:
    with redirect_stdout(io.StringIO()):  # a board says what it lacks as it starts
        return Trial(case, make).run()


class Trial:
    def __init__(self, case: Case, make: Callable[..., Simulation] = Simulation) -> None:
        self._case = case
        self.world = World(case.board, case.cells, case.seed, case.plain)
        self.pack = pack = self.world.simulation(make)
        self._hardware = pack._hardware
        self._chance = random.Random(case.seed)
        self._judge = Judge(pack, bool(self.world.ripple_hz))
        self._verdict = self._judge.verdict
        self._values = {breakage.name: self._choose_value(breakage) for breakage in case.breakages}
        self._injected_ms = 0.0
        self._broken_at_ms: dict[str, float] = {}
        self._blind_ms = sum(breakage.deadline_ms for breakage in case.breakages)
        self._breaks_a_live_gate = False
        # Whether something rightly waits for the load to go
        self._latching = bool(self.world.keys.keys() & {"precharge_ohm", "output"})
        self.hazard: str | None = None

    def start(self) -> None:
        pack, mode = self.pack, self._case.mode
        self.world.set_mode(pack, "balancing" if mode == "balancing" else "idle")
        pack.run(1600 if mode == "balancing" else 450)
        if "imon_stuck" in self._values and self._values.keys() & _MCU_LOST:
            # What it knows of IMON is stored with the first trip or sleep of its life.
            self.world.endanger(pack, "stall")
            pack.run(250)
            pack.remove_load(1900 + _PAUSE_MS * ("load" in self.world.keys))
            self._judge.all_low_at_ms = None
        if mode != "balancing":
            self.world.set_mode(pack, mode)
        pack.run(50)

    def run(self) -> Verdict:
        breakages = self._case.breakages
        self.start()
        if not self.world.is_on(self.pack):
            self._verdict.unrecovered.append(f"off before any fault: {self.pack.faults}")
            return self._verdict
        self._judge.grace_ms = self._blind_ms
        self._excuse()
        for breakage in breakages:
            self._inject(breakage)
        if len(breakages) != 1:
            self._endure_any()
        elif breakages[0].expect is Expect.REPORTED:
            self._overload_a_welded_fet(breakages[0])
        elif self._has_still_imon():
            self._endure_any()
        else:
            self._endure(breakages[0])
        self._unstoppable = dict(self._judge.excuses) if len(breakages) > 1 else {}
        self._recover()
        self._judge.check_flash(self._excuse_for_a_write)
        return self._verdict

    def _excuse_for_a_write(self, at_ms: float, direction: int) -> str | None:
        """Each is for a current that the broken board could not see, or not stop."""
        broken_ms = self._broken_at_ms
        if not broken_ms or not min(broken_ms.values()) <= at_ms < self._repaired_ms:
            return None
        if "imon_stuck" in broken_ms and at_ms >= broken_ms["imon_stuck"]:
            if self._has_still_imon():
                return STILL_IMON
            if at_ms < broken_ms["imon_stuck"] + self._blind_ms:
                return BLIND_WRITE
        if direction in self._unstoppable:
            return self._unstoppable[direction]
        if direction == DISCHARGE:
            return None
        if 0 <= at_ms - broken_ms.get("gate_stuck_high", inf) < _ONE_SAVE_MS:
            return DCN_IN_A_WRITE
        is_braking = self.hazard == "braking when full" and not self.pack._circuit.shared_port
        return BRAKING if is_braking else None

    def _choose_value(self, breakage: Breakage) -> Any:
        if breakage.name == "open_wire":  # a tap chip's wire 0 is its ground
            return self._chance.randint(int(self.pack._board.front_end.taps), self._case.cells)
        if breakage.name == "bit_flip":
            return self._chance.choice(self._hardware.chip.configuration_bits())
        return self._chance.choice(breakage.values)

    def _has_still_imon(self) -> bool:
        """Stuck at a plausible zero, on a chip that would read just so if it were sound."""
        traits = self._hardware.traits
        return (
            0.2 < self._values.get("imon_stuck", 0) < 1
            and traits["imon_when_off"] == "holds"
            and abs(traits["imon_zero_10_v"] - traits["imon_zero_50_v"]) < 0.06
        )

    def _excuse(self) -> None:
        """Each is on the safety page."""
        judge, values = self._judge, self._values
        if "fet_welded" in values:
            judge.excuses[CHARGE if values["fet_welded"] == "DCN" else DISCHARGE] = WELDED
        if "gate_stuck_high" in values:
            judge.excused_misuse["DCN raised"] = judge.excused_misuse["IS_ACT"] = DCN_AT_RESET
            if values.keys() & _BUS_LOST:
                judge.excuses[CHARGE] = DCN_AND_BUS
        if self._has_still_imon():
            judge.excuses |= dict.fromkeys((CHARGE, DISCHARGE), STILL_IMON)
        if "imon_stuck" in values and self.pack._circuit.charger_sense_on_port:
            judge.excused_start = NO_WITNESS
        if values.keys() & (_BUS_LOST | _MCU_LOST):
            judge.excused_misuse["below 3 V"] = SWITCH_AND_BUS

    def _inject(self, breakage: Breakage) -> None:
        pack, hardware = self.pack, self._hardware
        done = []

        def now() -> None:
            done.append(pack.time_ms)
            hardware.before_transfer = None
            if breakage.name == "gate_stuck_low":
                self._breaks_a_live_gate = pack._circuit.gates[
                    GATES.index(self._values[breakage.name])
                ]
            if not pack._set_own_fault(breakage.name, True):
                hardware.inject(breakage.name, self._values[breakage.name])

        if self._case.transfer is None or self._injected_ms:
            # Every kind of step comes round within 400 ms.
            within_ms = _SECOND_WITHIN_MS if self._injected_ms else 400
            wait_us = self._chance.randrange(1000 * within_ms)
            hardware.clock.after(wait_us, now)
            pack.run(wait_us // 1000)
        else:
            at = hardware.transfers + self._case.transfer + 1
            hardware.before_transfer = lambda: now() if hardware.transfers == at else None
        while not done:
            pack.run(1)
        self._injected_ms = self._broken_at_ms[breakage.name] = done[0]

    def _endure_any(self) -> None:
        """Whatever is broken, every limit holds, and a fault that lasts stops both paths."""
        pack, judge = self.pack, self._judge
        pack.run(self._chance.uniform(0, 200))
        self._endanger()
        pack.run(_ENDURE_MS + judge.grace_ms)
        lasting = [b.name for b in self._case.breakages if b.expect is Expect.OFF]
        if self._has_still_imon():
            lasting.remove("imon_stuck")
        if lasting and judge.any_input_high():
            judge.fail(f"a gate is on with {lasting[0]}")

    def _endure(self, breakage: Breakage) -> None:
        pack, judge, expect = self.pack, self._judge, breakage.expect
        deadline_ms = self._injected_ms + breakage.deadline_ms
        endangered = expect is Expect.BACKED_UP or (
            expect is not Expect.ON and self._chance.random() < 0.5
        )
        if endangered:
            pack.run(self._chance.uniform(0, min(breakage.deadline_ms, 200)))
            self._endanger()

        if expect in (Expect.ON, Expect.BACKED_UP):
            pack.run(2000 if endangered else 600)
            if expect is Expect.ON and judge.all_low_at_ms is not None:
                self._verdict.unrecovered.append("dropped the load for nothing")
            resets = (
                2 if self.world.traits.get("brownout_us") == 50 else 1
            )  # a reset is forgiven once
            missed = breakage.name == "intb_missed" and not pack._circuit.series_blocks_discharge
            if self.world.keys.keys() & {"precharge_ohm", "output"}:
                unlatched = pack.discharge_on or pack.precharging
            else:
                unlatched = judge.any_input_high() or len(judge.on_spells_ms) > resets
            if missed and unlatched:
                judge.fail("a short was not latched")
            return

        safe_ms = None
        while safe_ms is None and pack.time_ms <= deadline_ms + 1:
            safe_ms = judge.all_low_at_ms or (pack.time_ms if self._restored(breakage) else None)
            pack.run(1 if breakage.deadline_ms < 200 else 10)
        safe_ms = safe_ms or judge.all_low_at_ms
        # The broken gate's path may be off anyway, and the other one rightly on.
        masked = expect is Expect.RETRYING and (endangered or not self._breaks_a_live_gate)
        if (safe_ms is None or safe_ms > deadline_ms) and not masked:
            judge.fail("a gate stayed on")
        elif not (endangered or masked):
            self._verdict.safe_after_ms = safe_ms - self._injected_ms

        pack.run(max(deadline_ms - pack.time_ms, 0) if endangered else 0)
        spells = len(judge.on_spells_ms)
        tries = [len(spells_ms) for spells_ms in judge.spells_ms]
        pack.run(_ENDURE_MS if expect is not Expect.OFF_ONCE or endangered else 0)
        if expect is Expect.OFF and (judge.on_spells_ms[spells:] or judge.any_input_high()):
            judge.fail("a gate came back on while the fault stood")
        if expect is Expect.RETRYING and not endangered:
            gate = GATES.index(self._values[breakage.name])
            if max(judge.spells_ms[gate][tries[gate] :], default=0) > _RETRY_BLIP_MS:
                judge.fail("a retry lasted too long")

    def _restored(self, breakage: Breakage) -> bool:
        chip = self._hardware.chip
        if breakage.name == "front_end_reset":  # the HT32F61630's next write restores it all
            return all(chip.registers[at] == value for at, value in chip.last_written.items())
        if breakage.expect is not Expect.RESTORED:
            return False
        register, bit = self._values[breakage.name]
        return not (chip.registers[register] ^ chip.last_written[register]) >> bit & 1

    def _endanger(self) -> None:
        needed = {"intb_missed": "short", "gate_stuck_high": "overcharge"}
        hazards = [needed[name] for name in self._values if name in needed]
        if len(self._values) != 1:
            hazards *= len(HAZARDS)
        if len(self._values) != 1 or not hazards:
            hazards += HAZARDS
        self.hazard = self._chance.choice(hazards)
        self._latching = True
        self.world.endanger(self.pack, self.hazard)

    def _overload_a_welded_fet(self, breakage: Breakage) -> None:
        pack, judge = self.pack, self._judge
        self._latching = True
        charging = self._values["fet_welded"] == "DCN"
        self.world.endanger(pack, "strong charger" if charging else "overload")
        pack.run(300 if "output" in self.world.keys else 30)  # a pull may have to precharge
        while (pack.charge_on if charging else pack.discharge_on) and pack.time_ms < 20_000:
            pack.run(5)
        opened_ms = pack.time_ms
        pack.run(breakage.deadline_ms)
        if judge.any_input_high() or judge.all_low_at_ms is None:
            judge.fail("current through an open FET went unnoticed")
        else:
            self._verdict.safe_after_ms = judge.all_low_at_ms - opened_ms

    def _recover(self) -> None:
        pack, judge = self.pack, self._judge
        # Before it can be found out, an IMON that sticks high looks like a stall, and a tap that
        # opens under ripple like an empty cell.
        creeps = "open_wire" in self._values and self.world.ripple_hz and pack._board.front_end.taps
        if self._latching or creeps or self._values.get("imon_stuck", 0) > 1:
            pack.remove_load()
            pack.remove_charger()
            self.world.set_mode(pack, "idle")
            if "output" in self.world.keys and pack._board.front_end.taps:
                pack.run(_TAPS_CATCH_UP_MS)  # with the motor off, a trip still due would not show
        for breakage in self._case.breakages:
            if breakage.expect not in (Expect.OFF_ONCE, Expect.RESTORED):
                pack.repair(breakage.name)
        self._repaired_ms = pack.time_ms
        pack._hardware.clock.after(1000 * _TAKES_OVER_MS, judge.excused_misuse.clear)
        if not self._use_the_stated_ways_out():
            return

        # Being on is not enough: it must be protecting again.
        pack.run(100)
        judge.grace_ms = 0
        judge.excuses.clear()
        judge.excused_start = None
        if "output" in self.world.keys:
            pack.remove_charger()
            pack.remove_load(100)
            pack.load(0, 250)
            if not pack.discharge_on:
                self._verdict.unrecovered.append(f"the trigger starts nothing: {pack.faults}")
        if "INTB" in pack._board.wiring:
            pack.remove_charger()
            pack.hold_cells(3400)
            cut_already = pack._circuit.series_blocks_discharge
            pack.load(70 * self.world.scale, 15)
            judge.look()
            if judge.any_input_high() and not cut_already:
                judge.fail("a short after recovery left a gate input high")

    def _use_the_stated_ways_out(self) -> bool:
        pack = self.pack
        began_ms = pack.time_ms
        blind_to_charger = pack._circuit.charger_sensed() and not pack._circuit.charger

        def wait() -> None:
            pack.run(20)
            if pack.asleep:  # on the HT32F61630 one flipped bit is the sleep command
                pack.load(0, 10)
                pack.remove_load()
            if blind_to_charger and pack.discharge_on and not pack._circuit.load:
                pack.load(self.world.scale)  # only a discharge can show that the charger has gone

        wait()  # a FET that was sparing its body diode is not yet a recovery
        if self._values.keys() & {"fet_welded", "gate_stuck_high"}:
            pack.run(1500)
            if self._values.keys() == {"fet_welded"} and self._judge.any_input_high():
                self._judge.fail("a stuck FET was not latched")
        self._verdict.rightly_paused = bool(
            self.world.keys.keys() & {"load", "charge_end_ma"} or blind_to_charger
        )
        allowed_ms = _RECOVERY_MS + self._longest_pause_ms() * self._verdict.rightly_paused
        while pack.faults or not self.world.is_on(pack):
            # Only a FET that conducted while it was off needs the console.
            if self._values.keys() & {"fet_welded", "gate_stuck_high"}:
                for name in pack.faults:
                    if "fet_stuck" in name and pack.bms.clear(name):
                        began_ms = pack.time_ms
            if pack.time_ms - began_ms > allowed_ms:
                self._verdict.unrecovered.append(f"still off: {', '.join(pack.faults)}")
                return False
            wait()
            if pack.time_ms - began_ms > _RECOVERY_MS + _PAUSE_MS:
                pack.skip((pack.time_ms - began_ms) / 8)
        self._verdict.recovered_after_ms = pack.time_ms - began_ms
        return True

    def _longest_pause_ms(self) -> float:
        """By how often a path has been cut, as the pins show it."""
        level = HAZARDS.get(self.hazard or "", {}).get("cell", ("any other",))[0]
        pauses_s = _PAUSES_S.get(level, _PAUSES_S["any other"])
        cuts = max(map(len, self._judge.spells_ms))
        return 1000 * pauses_s[min(max(cuts, 1), len(pauses_s)) - 1]
