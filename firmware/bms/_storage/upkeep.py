"""The journal's rare work, which stays off the heap until then."""

from binascii import crc32

from bms._storage import reader, records
from bms._storage.journal import tag
from bms._storage.stm32f405 import CR, finish, unlock
from machine import WDT, mem32
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._storage.journal import Journal
    from bms._storage.stm32f405 import Sector

_WORD = const(4)
_KEPT_IN_THE_LOG = const(60)
_MOST_KEPT_BYTES = const(32 * 1024)  # so that a move always makes room
_BLANK_CRC = 0x154803CC  # of 128 KiB of 0xFF
_ERASE_WATCHDOG_MS = const(4000)  # 2.7 s on the fastest clock, against an erase of at most 2

# The flash controller, as RM0090 section 3 describes it
_ACR = 0x40023C00
_ERASE_BY_WORDS = const(0x202)
_START = const(0x10000)
_DATA_CACHE = const(0x400)
_DATA_CACHE_RESET = const(0x1000)


def begin(journal: Journal) -> None:
    """For a journal with no generation, before the gates are on.

    It takes in what release 1 kept in files. Until its last word, the files still hold.
    """
    sector = journal.sector
    _make_blank(sector)
    end = _WORD
    for name in (records.STATE, records.CALIBRATION, records.APP):
        if record := reader.read(name):
            end = journal.add(end, name, record)
    for line in reader.log_lines():
        _feed_the_watchdog()
        end = _copy(sector, end, records.LOG, line + b" " * (-len(line) % _WORD))
    if end > _WORD:
        sector.program(0, tag(1))
        journal.generation = 1
        journal.find_end()


def tidy(journal: Journal) -> None:
    """An erase or a move, and never both: steps must run between them."""
    had_to_erase = _make_blank(journal.spare)
    if had_to_erase or journal.spare_is_used:
        journal.spare_is_used = False
    else:
        _move(journal)


def _move(journal: Journal) -> None:
    """Copies what counts into the spare sector. Until its last word, the old records still hold."""
    spare, end = journal.spare, _WORD
    for name in (records.STATE, records.CALIBRATION, records.APP):
        if line := reader.newest(name, journal):
            end = _copy(spare, end, name, line)
    left = left_bytes = 0
    for line in reader.entries(records.LOG, journal):
        left, left_bytes = left + 1, left_bytes + len(line)
    for line in reader.entries(records.LOG, journal):
        if left <= _KEPT_IN_THE_LOG and left_bytes <= _MOST_KEPT_BYTES:
            end = _copy(spare, end, records.LOG, line)
        left, left_bytes = left - 1, left_bytes - len(line)
    spare.program(0, tag(journal.generation + 1))
    journal.sector, journal.spare = spare, journal.sector
    journal.generation += 1
    journal.end = end
    journal.spare_is_used = True


def _copy(sector: Sector, at: int, name: str, line: bytes | memoryview) -> int:
    sector.program(at, tag(len(line) + records.KINDS.index(name)))
    sector.program(at + _WORD, line)
    return at + _WORD + len(line)


def _make_blank(sector: Sector) -> bool:
    """Returns whether that took an erase."""
    _feed_the_watchdog()
    if crc32(sector.memory) == _BLANK_CRC:
        return False
    _feed_the_watchdog()
    _erase(sector)
    _feed_the_watchdog()
    return True


def _erase(sector: Sector) -> None:
    unlock()
    try:
        mem32[CR] = command = _ERASE_BY_WORDS | (sector.number << 3)
        mem32[CR] = command | _START
        finish()
    finally:
        mem32[CR] = 1 << 31
        # The data cache may still hold what was there.
        caches = mem32[_ACR]
        without_it = caches & ~_DATA_CACHE
        for value in (without_it, without_it | _DATA_CACHE_RESET, without_it, caches):
            mem32[_ACR] = value


def _feed_the_watchdog() -> None:
    WDT(timeout=_ERASE_WATCHDOG_MS).feed()  # the ticker puts its own back
