"""The applications in applications/, on the simulator or the emulator, with the load on."""

from pathlib import Path

from support import paths

FOLDER = Path(__file__).parent / "applications"


class Screen:
    def __init__(self):
        self.frames = []

    def write(self, data):
        if data[:1] == b"\x40":
            self.frames.append(data[1:])


def under_load(pack, ms):
    """From when the gates are on. The load must never be dropped."""
    seen = set()
    pack.load(3)
    pack._circuit.watchers.append(lambda: seen.add(paths(pack)))
    pack.run(ms)
    assert seen | {paths(pack)} == {"both"}
