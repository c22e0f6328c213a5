"""The HT32F61630's monitor as a front end: taps over I2C, a balancer and sleep."""

import ht32f61630 as driver
from bms._protection.faults import Fault
from bms._sensing.taps import TapFrontEnd


class Chip(TapFrontEnd):
    can_sleep = True

    def _sleep(self) -> None:
        self.chip.sleep()

    def _configure(self) -> None:
        self.chip = driver.HT32F61630(self._open_bus())
        super()._configure()
        # One input serves both. If a charger has raised it, only its fall shows the trigger.
        self._hides_the_trigger = self.readings.charger_input

    def _watch(self, paths_on: int, charge_is_forbidden: bool, elapsed_ms: int) -> None:
        # A read through the bridge takes 0.3 ms, so the switches are skipped while a tap settles.
        health = self.chip.poll(self.chip.may_select())
        if health:
            self.stop(Fault.front_end_reset if health == driver.RESET else Fault.front_end_config)
            return
        readings, is_woken = self.readings, self.chip.polled_wake
        self._hides_the_trigger = is_woken and (self._hides_the_trigger or readings.charger_input)
        readings.trigger = is_woken and not self._hides_the_trigger
        super()._watch(paths_on, charge_is_forbidden, elapsed_ms)

    def _bleed(self, cells: int) -> None:
        self.chip.set_balance(cells)
