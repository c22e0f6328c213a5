"""Warms cold cells before a charge. GP2, or Y5, switches a heater that the charger feeds.

Give the heater a thermal cut-out of its own: this program can stop at any moment.
"""

import asyncio
import sys

import bms
from bms import app
from machine import Pin

COLD_C, WARM_C = 8, 12
heater = Pin("Y5" if sys.platform == "pyboard" else 2, Pin.OUT, value=0)


async def main() -> None:
    heating = False
    try:
        while True:
            status = bms.status()
            trusted = status["state"] == "protecting" and "cell_thermistor" not in status["faults"]
            cold = trusted and status["cell_temperature_c"] < (WARM_C if heating else COLD_C)
            heating = cold and status["charger_present"]
            app.hold("charge", cold)
            heater.value(heating)
            await asyncio.sleep(1)
    finally:
        heater.off()
