# Packwarden: a soft reset leaves outputs high and the watchdog running, so see to both.
import sys

# MicroPython searches the files for a replacement of these at each import, for 5 ms.
path, sys.path = sys.path, []
for name in ("machine", "array", "binascii", "io", "json", "os", "struct", "time"):
    sys.modules[name] = __import__(name)
sys.path = path

import board
import machine

for gate in board.DISCHARGE_GATES + board.CHARGE_GATES:
    machine.Pin(gate, machine.Pin.OUT, value=0)

import port
import standby

standby.stand_by(board, port)
if hasattr(board, "prepare"):
    board.prepare()

import archive

archive.mount()
