"""Rule 3: the board does not drain a cell beyond charging, overload a part, or wear its flash."""

from collections import Counter
from collections.abc import Callable
from math import exp, inf

from packwarden.sim import Simulation

from .life import SELF_HARM

_LOOK_MS = 1000
_MOST_DRAINING_MS, _MOST_BLIND_MS = 45_000, 165_000  # docs/power.md has 30 s, and two minutes more
# The most that each state may take from the cells
_ASLEEP_A, _CUT_A, _DOZING_A = 0.00002, 0.0003, 0.005
_CANNOT_STOP = "a cell drained by a board that can neither sleep then, nor doze"
_CAN_ONLY_DOZE = "a cell drained in a doze, by a board that cannot sleep then"
_LOST_BUS = {"bus_nack", "bus_hang", "bus_garbage"}

_DIODE_V = 0.7
_K_PER_W_PER_SHUNT_OHM, _COOLING_MS = 3000, 40_000  # as docs/simulator.md assumes
_MOST_DIODE_RISE_K, _MOST_RESISTOR_RISE_K = 40, 165
_MOST_WRITES, _MOST_WRITES_AN_HOUR = 14, 2.2  # while no gate changes, and the charge stays


class Harm:
    def __init__(
        self, pack: Simulation, fail: Callable[[str, str], None], excused: Counter[str]
    ) -> None:
        self._excused = excused
        self._pack = pack
        self._circuit = pack._circuit
        self._fail = fail
        self._looked_ms = self._heated_ms = self._draining_ms = 0.0
        self._diode_w = self._diode_rise_k = 0.0
        self._scene: tuple = ()
        self._calm_from = (0.0, 0)  # the time, and the writes until then
        self._circuit.watchers.append(self._look)

    def _look(self) -> None:
        now_ms = self._pack.time_ms
        self._mind_the_heat(now_ms)
        self._mind_the_flash(now_ms)
        if now_ms - self._looked_ms >= _LOOK_MS:
            self._mind_the_drain(now_ms - self._looked_ms)
            self._looked_ms = now_ms

    def _mind_the_heat(self, now_ms: float) -> None:
        circuit = self._circuit
        if self._diode_w or self._diode_rise_k > 1:
            final_k = self._diode_w * _K_PER_W_PER_SHUNT_OHM * circuit.shunt_ohm
            share = 1 - exp((self._heated_ms - now_ms) / _COOLING_MS)
            self._diode_rise_k += (final_k - self._diode_rise_k) * share
            if self._diode_rise_k > _MOST_DIODE_RISE_K:
                self._fail(SELF_HARM, f"a body diode has warmed by {self._diode_rise_k:.0f} K")
        self._heated_ms, amps = now_ms, circuit.current_a
        in_a_diode = circuit.shared_port and not circuit.gates[2 if amps < 0 else 0]
        self._diode_w = abs(amps) * _DIODE_V * in_a_diode
        if (rise_k := circuit.heat.resistor_rise_k) > _MOST_RESISTOR_RISE_K:
            self._fail(SELF_HARM, f"the precharge resistor has warmed by {rise_k:.0f} K")

    def _mind_the_flash(self, now_ms: float) -> None:
        pack, circuit = self._pack, self._circuit
        percent = int(100 * circuit.cells[0].soc)  # the gauge is stored as it moves
        inputs = map(pack.pin, pack._hardware.gate_pins)
        scene = (
            *inputs,
            circuit.touched_us,
            pack._boots,
            pack._flash.damaged,
            *pack._hardware.broken,
            percent,
        )
        if scene != self._scene:
            self._scene, self._calm_from = scene, (now_ms, pack.flash_writes)
        writes, hours = (
            pack.flash_writes - self._calm_from[1],
            (now_ms - self._calm_from[0]) / 3.6e6,
        )
        # On a charger the gauge moves by the board's own drain, though the cells do not.
        drained_percent = (
            100 * max(pack._pack["board_drain_ma"], 25) * hours / pack._pack["capacity_mah"]
        )
        most = _MOST_WRITES + _MOST_WRITES_AN_HOUR * hours + drained_percent
        if writes > most and not pack._flash.damaged:  # which is tried again each minute
            self._fail(SELF_HARM, f"{writes} writes to flash in {hours:.2f} h with no change")

    def _mind_the_drain(self, elapsed_ms: float) -> None:
        pack, circuit = self._pack, self._circuit
        lowest_mv = 1000 * min(cell.emf_v for cell in circuit.cells)
        is_dying = lowest_mv < pack._pack["deep_discharge_mv"] and circuit.current_a <= 0
        # Over a long step, the drain is the mean of the real steps before it.
        drain_a = circuit.drain.mean_a(_LOOK_MS * 1000)
        least_a = self._least_drain_a() if is_dying else inf
        if is_dying and _CUT_A < drain_a <= least_a:
            self._excused[_CANNOT_STOP if least_a > _DOZING_A else _CAN_ONLY_DOZE] = 1
        if drain_a <= least_a:
            self._draining_ms = max(self._draining_ms - elapsed_ms / 10, 0)
            return
        self._draining_ms += elapsed_ms
        if self._draining_ms > (_MOST_BLIND_MS if pack._hardware.broken else _MOST_DRAINING_MS):
            what = f"the board takes {1000 * drain_a:.2g} mA from a cell at {lowest_mv:.0f} mV"
            self._fail(SELF_HARM, what)

    def _least_drain_a(self) -> float:
        """That of the deepest state which the hardware allows at present."""
        circuit, hardware, wiring = self._circuit, self._pack._hardware, self._pack._board.wiring
        is_kept_awake = circuit.trigger or circuit.charger_sensed()
        if hardware.supply.usb:
            return _CUT_A
        if "SLEEP" in wiring and not (is_kept_awake or hardware.broken.keys() & _LOST_BUS):
            return _ASLEEP_A
        if "POWER_OFF" in wiring and not circuit.charger_live():
            return _CUT_A
        return _DOZING_A if "USB_SENSE" in wiring else inf
