"""The date as MicroPython keeps it: in `time`, and in `machine.RTC`."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from ..mcu.core import Mcu

# Where time() counts from, and where the clock starts
_YEARS = {"rp2": (1970, 2021), "pyboard": (2000, 2015)}


class Calendar:
    def __init__(self, mcu: Mcu) -> None:
        self._clock = mcu.clock
        platform = mcu.hardware.board["PLATFORM"]
        self._monday = int(platform == "pyboard")  # in RTC.datetime()
        epoch_year, first_year = _YEARS.get(platform, _YEARS["rp2"])
        self._epoch = datetime(epoch_year, 1, 1)
        self._set(datetime(first_year, 1, 1))

    def add_to(self, time: Any, machine: Any) -> None:
        time.time_ns, time.mktime = self.time_ns, self.mktime
        time.time = lambda: self.time_ns() // 10**9
        time.gmtime = time.localtime = self.gmtime
        machine.RTC = type("RTC", (), {"datetime": staticmethod(self.datetime)})

    def _set(self, now: datetime) -> None:
        self._offset_us = (now - self._epoch) // timedelta(microseconds=1) - self._clock.now_us

    def time_ns(self) -> int:
        return 1000 * (self._clock.now_us + self._offset_us)

    def gmtime(self, seconds: int | None = None) -> tuple[int, ...]:
        seconds = self.time_ns() // 10**9 if seconds is None else seconds
        return tuple((self._epoch + timedelta(seconds=seconds)).timetuple())[:8]

    def mktime(self, moment: Sequence[int]) -> int:
        """A field past its range carries into the next."""
        if len(moment) not in (8, 9):
            raise TypeError("mktime needs a tuple of length 8 or 9")
        year, month, day, hour, minute, second = moment[:6]
        years, month = divmod(month - 1, 12)
        days = (datetime(year + years, month + 1, 1) - self._epoch).days + day - 1
        return ((days * 24 + hour) * 60 + minute) * 60 + second

    def datetime(self, moment: Sequence[int] | None = None) -> tuple[int, ...] | None:
        if moment is None:
            year, month, day, hour, minute, second, weekday, _ = self.gmtime()
            return year, month, day, weekday + self._monday, hour, minute, second, 0
        if len(moment) != 8:
            raise ValueError(f"requested length 8 but object has length {len(moment)}")
        year, month, day, _, hour, minute, second, _ = moment
        self._set(datetime(year, month, day, hour, minute, second))
        return None
