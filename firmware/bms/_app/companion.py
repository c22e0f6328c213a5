"""The application's side of the loop: it queues events for it, and notices when it is stuck."""

from array import array

from bms._heap import file_lock, unlocked_heap
from bms._protection.faults import Fault, Warn, path_of
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._firmware import Firmware

_KINDS = const(("release", "trip", "warning"))
_RELEASE = const(0)
_TRIP = const(1)
_WARNING = const(2)
_MOST_EVENTS = const(32)
_STALLED_MS = const(3000)
_MOST_SAVED_UP_MS = const(50_000)


class Companion:
    def __init__(self, firmware: Firmware) -> None:
        self.warnings = firmware.warnings
        self.black_box = firmware.black_box
        self.faults = firmware.decisions.latches.standing
        self._hold = firmware.decisions.paths.application
        self._told_faults = bytearray(len(Fault.names))
        self._told_warnings = bytearray(len(Warn.names))
        self._events = array("H", bytes(2 * _MOST_EVENTS))  # each is a row and a kind
        self._first = self._end = 0  # each is written from one side only
        self.running = self._loading = self._stall_noted = False
        self.saved_up_ms = _MOST_SAVED_UP_MS  # which writes to flash draw on
        self._silent_ms = 0
        if not (self.black_box.journal or self.black_box.flash.is_slow):
            from bms._app import backlog

            backlog.begin(self, firmware.loop)

    def watch(self, elapsed_ms: int) -> None:
        """Call in every step."""
        if self.faults.has != self._told_faults:
            self._queue(self.faults.has, self._told_faults, _TRIP)
        if self.warnings.has != self._told_warnings:
            self._queue(self.warnings.has, self._told_warnings, _WARNING)
        if self.saved_up_ms < _MOST_SAVED_UP_MS:
            self.saved_up_ms += elapsed_ms
        if self.running and self._silent_ms < _STALLED_MS:
            self._silent_ms += elapsed_ms
            if self._silent_ms >= _STALLED_MS:
                self._loaded()
                self.warnings.put(Warn.app_stalled, True)
                if not self._stall_noted:  # once, or it could push the trips out of the log
                    self._stall_noted = True
                    self._note_stall()
        if self._silent_ms < _STALLED_MS:
            self.warnings.put(Warn.app_stalled, False)

    def begin(self) -> None:
        """Until its first sign of life the application may be importing, so the loop waits."""
        file_lock.users += 1
        self.running = self._loading = True
        self._silent_ms = 0

    def is_alive(self) -> None:
        self._silent_ms = 0
        self._loaded()

    def next_event(self) -> tuple[str, str] | None:
        self.is_alive()
        if (self._end - self._first) & 0xFFFF > _MOST_EVENTS:
            self._first = (self._end - _MOST_EVENTS) & 0xFFFF
        if self._first == self._end:
            return None
        row, kind = divmod(self._events[self._first % _MOST_EVENTS], len(_KINDS))
        self._first = (self._first + 1) & 0xFFFF
        return _KINDS[kind], (Warn.names if kind == _WARNING else Fault.names)[row]

    def hold(self, path: str, off: bool) -> None:
        if off:
            self._hold.paths |= path_of(path)
        else:
            self._hold.paths &= ~path_of(path)

    def _note_stall(self) -> None:
        with unlocked_heap:
            try:
                self.black_box.note("app_stalled")
            except MemoryError:
                pass  # the reserve is for trips

    def _loaded(self) -> None:
        # With no branch between them, a step cannot come between these two lines.
        file_lock.users -= self._loading
        self._loading = False

    def _queue(self, now: bytearray, told: bytearray, kind: int) -> None:
        for row in range(len(now)):
            if now[row] != told[row]:
                told[row] = now[row]
                if now[row] or kind == _TRIP:
                    event = row * len(_KINDS) + (kind if now[row] else _RELEASE)
                    self._events[self._end % _MOST_EVENTS] = event
                    self._end = (self._end + 1) & 0xFFFF


def companion_of(firmware: Firmware) -> Companion:
    """It costs the loop nothing until there is an application."""
    if not firmware.companion:
        firmware.companion = Companion(firmware)
        firmware.loop.every_step.append(firmware.companion.watch)
    return firmware.companion
