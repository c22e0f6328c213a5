"""The power path: cells, shunt, FETs with their body diodes, a load and a charger.

The discharge FETs are in the negative line, and the charge FET in the positive one. With separate
ports, the load passes only the first and the charger only the second. On a shared port they meet
on one bus, and only their difference reaches the cells, through both.
"""

from math import exp

from .drain import BoardDrain
from .heat import DIODE_V, Heat

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..clock import Clock
    from .attached import Charger, Load
    from .cell import Cell

_WIRING_OHM = 0.01
_TICK_US = 50_000
_CHARGED_WITHIN_A = 0.01
_GOLDEN = 0.6180339887


class Circuit:
    """Change an attribute, then call solve(). Current is positive in charge."""

    def __init__(
        self, clock: "Clock", cells: "list[Cell]", shunt_ohm: float, shared_port: bool
    ) -> None:
        self._clock = clock
        self.cells = cells
        self.shunt_ohm = shunt_ohm
        self.shared_port = shared_port
        self.precharge_ohm = 0.0  # above 0, every load hangs on FET 0, and through this on FET 1
        self.precharge_j = 0.0  # all that the resistor has taken
        self.heat = Heat(shunt_ohm)
        self.drain = BoardDrain(clock)

        self.load: Load | None = None
        self.charger: Charger | None = None
        self.trigger = False
        self.charger_sense_on_port = False
        self.charge_diode = False  # in series with the charge FET, on a port of its own
        self.touched_us = 0  # when the tester last changed something

        self.gates = [False, False, False]  # discharge 0, discharge 1, charge
        self.welded = [False, False, False]
        self.series_blocks_discharge = self.series_blocks_charge = False  # a second protector

        self.current_a = 0.0
        self.watchers: list[Callable[[], None]] = []
        self._emf_v = self._ohm = self._phase = 0.0
        self._counted_a = self._resistor_a = self._fet_w = 0.0  # since the last look
        self._coulombs = self._fet_j = self._resistor_j = 0.0  # since the last solve()
        self._counted_us = self._solved_us = self._looks = 0
        self._capacitor_moves = False
        self._capacitor: tuple[Load, float, float]  # and its feed and its sink, since the last look
        clock.after(_TICK_US, self._tick)
        self.solve()

    @property
    def fet_temperature_c(self) -> float:
        return self.heat.ambient_c + self.heat.fet_rise_k

    def cell_v(self, index: int) -> float:
        cell = self.cells[index]
        return cell.emf_v + self.current_a * cell.ohm

    def pack_v(self) -> float:
        return self._emf_v + self.current_a * (self._ohm - self.shunt_ohm - _WIRING_OHM)

    def conducts(self, fet: int) -> bool:
        return self.gates[fet] or self.welded[fet]

    def charger_live(self) -> bool:
        return self.charger is not None and self.charger.started

    def charger_sensed(self) -> bool:
        return self.charger_live() or (self.shared_port and self.charger_sense_on_port)

    def drain_v(self, output: int) -> "float | None":
        """Across a discharge FET. None if nothing on the terminals sets it."""
        load = self.load
        if self.conducts(output):
            return 0.0
        if self.precharge_ohm and (self.conducts(0) or self.conducts(1)):
            return self._resistor_a * self.precharge_ohm
        on_this = load is not None and (load.output == output or self.precharge_ohm > 0)
        bus_v = self._held_bus_v(load.amps_at(self._clock.now_us) if load and on_this else 0.0)
        if bus_v is None and load and on_this:
            bus_v = self.pack_v() if load.amps < 0 else load.capacitor_v
        return None if bus_v is None else max(self.pack_v() - bus_v, 0.0)

    def solve(self) -> None:
        """Account for the time so far, and work everything out again."""
        self._count()
        seconds = (self._clock.now_us - self._solved_us) / 1e6
        self._solved_us = self._clock.now_us
        amps = self._coulombs / seconds - self.drain.amps if seconds else 0.0
        if seconds:
            self.heat.warm(self._fet_j / seconds, self._resistor_j / seconds, seconds)
        self._coulombs = self._fet_j = self._resistor_j = 0.0
        self._flow(amps, seconds)
        self._look()

    def leap(self, seconds: float) -> "tuple[float, float]":
        """In the place of solve(), once the clock has jumped. No watcher is told.

        Returns how far the current was moved by the charger, and how far by the cells themselves.
        """
        began_a = self._counted_a
        if self.charger:
            self.charger.follow(self._clock.now_us)
        offered_a = self._current_a()
        resistor_w = self._resistor_a**2 * self.precharge_ohm
        self.precharge_j += resistor_w * seconds
        self.heat.warm(self._fet_w, resistor_w, seconds)
        self._flow((began_a + offered_a) / 2 - self.drain.amps, seconds)
        self._counted_us = self._solved_us = self._clock.now_us
        load = self.load
        if load and load.farad and self._feed_ohm(load):  # it has followed the cells
            amps = load.amps_at(self._clock.now_us)
            load.capacitor_v = self._settled_v(amps, self._feed_ohm(load))
        self._work_out()
        return offered_a - began_a, self.current_a - offered_a

    def is_steady(self) -> bool:
        return not self._capacitor_moves

    def until_an_edge_us(self) -> "int | None":
        """Of a load's or a charger's pulses."""
        soonest_us = None
        for attached in (self.load, self.charger):
            if attached and attached.pulses:
                wait_us = attached.pulses.until_an_edge_us(self._clock.now_us)
                soonest_us = min(wait_us, soonest_us or wait_us)
        return soonest_us

    def is_starving_the_load(self) -> bool:
        """Whether a load wants a current that neither the main FET nor a charger gives it."""
        load = self.load
        amps = load.amps_at(self._clock.now_us) if load else 0.0
        if not load or amps <= 0 or self._held_bus_v(amps) is not None:
            return False
        return self._feed_ohm(load) != self._ohm

    def refresh(self) -> None:
        """Bring a current that ripples up to this instant."""
        if self.load and self.load.ripple_a:
            self.current_a = self._current_a()

    def _flow(self, amps: float, seconds: float) -> None:
        self._emf_v = 0.0
        self._ohm = self.shunt_ohm + _WIRING_OHM
        for cell in self.cells:
            if seconds:
                cell.flow(amps, seconds)
            self._emf_v += cell.emf_v
            self._ohm += cell.ohm

    def _tick(self) -> None:
        self._clock.after(_TICK_US, self._tick)
        self.solve()

    def _look(self) -> None:
        """Work the current out, and come back soon if it is on the move."""
        self._count()
        if self.charger:
            self.charger.follow(self._clock.now_us)
        self._work_out()
        self._looks = looks = self._looks + 1
        load, wait_us = self.load, self.until_an_edge_us()
        if load and (load.ripple_a or self._capacitor_moves):
            # Uneven, so that no frequency of ripple can hide between the looks.
            self._phase = (self._phase + _GOLDEN) % 1
            wait_us = min(700 + int(1000 * self._phase), wait_us or _TICK_US)
            if self._capacitor_moves and self._feed_ohm(load):
                wait_us = min(wait_us, max(int(self._feed_ohm(load) * load.farad * 1e6 / 12), 4))
        if wait_us and wait_us <= _TICK_US:
            self._clock.after(wait_us, lambda: self._look() if looks == self._looks else None)
        for watcher in self.watchers:
            watcher()

    def _work_out(self) -> None:
        self.current_a = self._current_a()
        charger = self.charger
        is_waiting = charger and charger.has_power and not charger.started
        if charger and is_waiting and self._charger_terminals_v() >= charger.needs_v:
            charger.started = True
            self.current_a = self._current_a()
        self._counted_a = self.current_a

    def _charger_terminals_v(self) -> float:
        """With the charger giving nothing."""
        charge_is_on = self.conducts(2) and not self.series_blocks_charge
        if not self.shared_port:
            return self.pack_v() if charge_is_on and not self.charge_diode else 0.0
        if self.series_blocks_discharge or not (self.conducts(0) or self.conducts(1)):
            return self.load.capacitor_v if self.load else 0.0
        dropped_v = self._resistor_a * self.precharge_ohm + (0.0 if charge_is_on else DIODE_V)
        return self.pack_v() - dropped_v

    def _count(self) -> None:
        seconds = (self._clock.now_us - self._counted_us) / 1e6
        if seconds:
            self._counted_us = self._clock.now_us
            self._coulombs += self._counted_a * seconds
            self._fet_j += self._fet_w * seconds
            resistor_j = self._resistor_a**2 * self.precharge_ohm * seconds
            self._resistor_j += resistor_j
            self.precharge_j += resistor_j
            if self._capacitor_moves:
                self._move_capacitor(seconds)

    def _move_capacitor(self, seconds: float) -> None:
        load, ohm, amps = self._capacitor
        if ohm:
            final_v = self._settled_v(amps, ohm)
            if self._is_starved(amps, ohm):  # the load then lies in parallel with the feed
                ohm *= final_v / self._emf_v
            left = exp(-min(seconds / (ohm * load.farad), 50))
            load.capacitor_v = max(final_v + (load.capacitor_v - final_v) * left, 0.0)
        else:
            load.capacitor_v = max(load.capacitor_v - amps * seconds / load.farad, 0.0)

    def _is_starved(self, load_a: float, feed_ohm: float) -> bool:
        """Behind the precharge resistor, a load is the resistance that takes its amps when on."""
        return feed_ohm > self._ohm and load_a > 0 and self._emf_v > 0

    def _settled_v(self, load_a: float, feed_ohm: float) -> float:
        """Across a load that is fed through `feed_ohm`, once its capacitor has stopped moving."""
        if self._is_starved(load_a, feed_ohm):
            return self._emf_v / (1 + load_a * feed_ohm / self._emf_v)
        return self._emf_v - load_a * feed_ohm

    def _feed_ohm(self, load: "Load") -> float:
        """From the cells to the load, or 0 if the way is open."""
        if self.series_blocks_discharge:
            return 0.0
        if self.conducts(0 if self.precharge_ohm else load.output):
            return self._ohm
        return self._ohm + self.precharge_ohm if self.precharge_ohm and self.conducts(1) else 0.0

    def _held_bus_v(self, load_a: float) -> "float | None":
        """The voltage of a shared port whose charger can carry the load alone."""
        charger = self.charger
        carries = self.shared_port and charger and charger.started and charger.amps > load_a
        return charger.volts if charger and carries else None

    def _current_a(self) -> float:
        load, charger = self.load, self.charger
        most_a, charger_v = (charger.amps, charger.volts) if charger and charger.started else (0, 0)
        can_charge = self.conducts(2) and not self.series_blocks_charge
        load_a = feed_ohm = 0.0
        self._capacitor_moves = False
        if load:
            feed_ohm = self._feed_ohm(load)
            load_a = load.amps_at(self._clock.now_us)
            if load.farad:
                load_a = self._with_capacitor_a(load, load_a, feed_ohm)
            elif self._is_starved(load_a, feed_ohm) and self._held_bus_v(load_a) is None:
                load_a = self._starved_a(load_a, feed_ohm)
        emf_v, ohm = self._emf_v, self._ohm
        self._resistor_a = self._fet_w = 0.0
        fet_w = self.heat.fet_w

        if not self.shared_port:
            # A braking motor's current gets in through the body diode of a FET that is off.
            drawn_a = load_a if load_a < 0 else min(load_a, emf_v / feed_ohm) if feed_ohm else 0.0
            self._resistor_a = max(drawn_a, 0.0) if feed_ohm > ohm else 0.0
            given_a = min(most_a, (charger_v - emf_v) / ohm + drawn_a) if can_charge else 0.0
            given_a = max(given_a, 0.0)
            self._fet_w = fet_w(given_a, True) + fet_w(drawn_a - self._resistor_a, feed_ohm == ohm)
            return given_a - drawn_a

        # The charger gives anything from nothing to its limit, to hold the bus at its voltage.
        diode_v = (
            0.0 if self.conducts(0) or (self.conducts(1) and not self.precharge_ohm) else DIODE_V
        )
        inward_a = max(min((charger_v - emf_v - diode_v) / ohm, most_a - load_a), -load_a)
        if inward_a > 0:
            inward_a = inward_a if can_charge else 0.0
            self._fet_w = fet_w(inward_a, True) + fet_w(inward_a, not diode_v)
            return inward_a
        if not feed_ohm:
            return 0.0
        emf_v -= 0.0 if can_charge else DIODE_V
        outward_a = max(min((charger_v - emf_v) / feed_ohm, most_a - load_a), -load_a)
        outward_a = min(max(outward_a, -emf_v / feed_ohm), 0.0)
        self._resistor_a = -outward_a if feed_ohm > ohm else 0.0
        self._fet_w = fet_w(outward_a + self._resistor_a, True) + fet_w(outward_a, can_charge)
        return outward_a

    def _with_capacitor_a(self, load: "Load", load_a: float, feed_ohm: float) -> float:
        """What the load takes while its capacitor fills. Once full, that just follows the bus."""
        self._capacitor = (load, feed_ohm, load_a)
        held_v = self._held_bus_v(load_a)
        if held_v is not None or load_a < 0:
            load.capacitor_v = max(load.capacitor_v, min(held_v or self._emf_v, self._emf_v))
            self._capacitor_moves = False
        elif not feed_ohm:
            self._capacitor_moves = load.capacitor_v > 0 and load_a > 0
        else:
            settled_v = self._settled_v(load_a, feed_ohm)
            surplus_a = (settled_v - load.capacitor_v) / feed_ohm
            starved = self._is_starved(load_a, feed_ohm)
            self._capacitor_moves = (abs(surplus_a) if starved else surplus_a) > _CHARGED_WITHIN_A
            if self._capacitor_moves:
                return (self._emf_v - load.capacitor_v) / feed_ohm
            load.capacitor_v = max(settled_v, 0.0)
            if starved:
                return self._starved_a(load_a, feed_ohm)
        return load_a

    def _starved_a(self, load_a: float, feed_ohm: float) -> float:
        """On a shared port a charger may give a part of it, which _current_a() takes off."""
        charger = self.charger
        given_a = charger.amps if self.shared_port and charger and charger.started else 0.0
        settled_v = (self._emf_v + given_a * feed_ohm) / (1 + load_a * feed_ohm / self._emf_v)
        return load_a * settled_v / self._emf_v
