# Packwarden: a soft reset leaves outputs high and the watchdog running, so see to both.
import board
from machine import Pin

for gate in board.DISCHARGE_GATES + board.CHARGE_GATES:
    Pin(gate, Pin.OUT, value=0)

import port  # noqa: E402
from standby import stand_by  # noqa: E402

stand_by(board, port)
