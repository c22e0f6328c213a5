"""Shows the charge on four LEDs, on GP2, GP3, GP8 and GP9, or Y5 to Y8. A trip flashes them."""

import sys

import bms
from bms import app
from machine import Pin

PINS = ("Y5", "Y6", "Y7", "Y8") if sys.platform == "pyboard" else (2, 3, 8, 9)
leds = [Pin(name, Pin.OUT) for name in PINS]


def show(count: float) -> None:
    for position, led in enumerate(leds):
        led.value(position < count)


def main() -> None:
    while True:
        show((bms.status()["soc_percent"] or 0) / 25)
        event = app.wait(500)
        if event and event[0] == "trip":
            for count in (4, 0) * 3:
                show(count)
                app.wait(150)
