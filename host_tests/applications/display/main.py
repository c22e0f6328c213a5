"""Shows the pack on an SSD1306."""

import bms
import ssd1306
from bms import app
from machine import I2C, Pin

oled = ssd1306.SSD1306_I2C(128, 64, I2C(1, sda=Pin(2), scl=Pin(3), freq=400_000))


def draw(s):
    oled.fill(0)
    oled.text("%d%% %.2fA" % (s["soc_percent"], s["current_ma"] / 1000), 0, 0)
    for i, mv in enumerate(s["cells_mv"]):
        oled.text("%d: %.3f V" % (i + 1, mv / 1000), 0, 10 + 9 * i)
    oled.text(" ".join(s["faults"]), 0, 56)
    oled.show()


def main():
    while True:
        draw(bms.status())
        app.wait(500)
