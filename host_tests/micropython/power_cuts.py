"""Run by real MicroPython: cuts the power at each operation of the black box on real littlefs."""

import json
import os
import sys

import vfs

BLOCK = 4096


class Chip:
    """Flash that remembers each erase and program, so that any prefix of them can be replayed."""

    def __init__(self, data):
        self.data = bytearray(data)
        self.operations = []

    def readblocks(self, block, buffer, offset):
        start = block * BLOCK + offset
        buffer[:] = memoryview(self.data)[start : start + len(buffer)]

    def writeblocks(self, block, buffer, offset):
        self._change(block * BLOCK + offset, bytes(buffer))

    def ioctl(self, operation, argument):
        if operation == 6:
            self._change(argument * BLOCK, b"\xff" * BLOCK)
        return {4: len(self.data) // BLOCK, 5: BLOCK}.get(operation, 0)

    def _change(self, start, data):
        self.data[start : start + len(data)] = data
        self.operations.append((start, data))


def mount(data):
    chip = Chip(data)
    os.chdir("/")
    if "board" in os.listdir("/"):
        vfs.umount("/board")
    vfs.mount(vfs.VfsLfs2(chip, progsize=256), "/board")
    os.chdir("/board")
    return chip


blank = Chip(b"\xff" * BLOCK * 16)
vfs.VfsLfs2.mkfs(blank, progsize=256)
mount(blank.data)

from bms._decisions import Decisions  # noqa: E402  # only once the board's files are mounted
from bms._protection.faults import Fault, RowSet, Warn  # noqa: E402
from bms._sensing.readings import Readings  # noqa: E402
from bms._storage import reader  # noqa: E402
from bms._storage.black_box import BlackBox  # noqa: E402

NAMES = Fault.names
SETTINGS = json.loads(sys.stdin.readline())


class QuietFlash:
    def __enter__(self):
        pass

    def __exit__(self, *_):
        pass


class Loop:
    """It stands for the front end too."""

    def __init__(self, state):
        self.front_end = self
        self.readings = Readings(8)
        self.warnings = RowSet(Warn.names)
        self.decisions = Decisions(SETTINGS, self.readings, state)

    def store(self, state):
        state["learned"] = {"imon_moves": True}


def boot():
    state = reader.read("state.rec") or {}
    loop = Loop(state)
    return BlackBox(loop, QuietFlash(), None, state, "power_on"), loop.decisions.latches


def trip(latched):
    box, latches = boot()
    for row, name in enumerate(NAMES):
        latches.trip(row) if name in latched else latches.release(row)
    box.note("overcurrent_1")
    box.save()


def logged():
    return [record["number"] for record in reader.log()]


cuts = 0
image = blank.data
for number in range(1, 71):  # the log rotates twice
    old_latches, new_latches = NAMES[: (number - 1) % 8], NAMES[: number % 8]
    chip = mount(image)
    trip(new_latches)
    kept = logged()
    for start, data in chip.operations:
        for thirds in range(3):
            part = data[: len(data) * thirds // 3]
            mount(image[:start] + part + image[start + len(part) :])
            assert boot()[1].standing.names() in (old_latches, new_latches)
            assert set(kept) - set(logged()) <= {number}, number
            trip([])
            assert logged()[-1] >= number
            cuts += 1
        image = image[:start] + data + image[start + len(data) :]
print(cuts, "cuts")
