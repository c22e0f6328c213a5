"""Run by real MicroPython: scenarios.py FOLDER MODULE.... FOLDER holds the firmware."""

import json
import sys

from interpreter import Interpreter
from packwarden._simulator.rig import Rig

folder = sys.argv[1]
with open(folder + "/setup.json") as file:
    setup = json.load(file)
modules = [__import__(name) for name in sys.argv[2:]]

passed = 0
for module in modules:
    for name in sorted(dir(module)):
        if name.startswith("test_"):
            print(name)
            pack = Rig(setup, lambda mcu, flash: Interpreter(folder, mcu, flash))
            pack.run(400)
            getattr(module, name)(pack)
            assert pack.bms.status()["last_error"] is None, pack.bms.status()["last_error"]
            passed += 1

# The lock must be real, or the runs above say nothing about allocation.
pack = Rig(setup, lambda mcu, flash: Interpreter(folder, mcu, flash))
pack.run(400)
pack.bms._running.front_end.readings.complete_scan = lambda: [pack]
pack.run(200)
assert "heap is locked" in pack.bms.status()["last_error"]
print(passed, "scenarios")
