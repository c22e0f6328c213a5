"""The STM32F405's flash controller and its top two sectors, from RM0090 section 3."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .core import Mcu
    from .flash import FlashModel

FIRST_SECTOR, START, SECTOR_BYTES = 10, 0x080C0000, 128 * 1024
_ACR, _KEYR, _SR, _CR = (0x40023C00 + offset for offset in (0x00, 0x04, 0x0C, 0x10))
_KEYS = [0x45670123, 0xCDEF89AB]
_PG, _SER, _X32, _STRT, _LOCK = 1, 1 << 1, 2 << 8, 1 << 16, 1 << 31
_WRPERR = 1 << 4
_WORD_US, _ERASE_US = 16, 2_000_000
_SAME_WRITE_US = 1000  # a record is programmed in many pieces


class FlashController:
    """Stands in for machine.mem32."""

    def __init__(self, mcu: "Mcu", flash: "FlashModel") -> None:
        self._mcu = mcu
        self._flash = flash
        self._registers = {_ACR: 0x705, _SR: 0, _CR: _LOCK}
        self._keys: list[int] = []
        self._unlocked_us = -2 * _SAME_WRITE_US

    def memory(self, address: int, size: int) -> memoryview:
        flash = self._flash
        flash.sectors = flash.sectors or bytearray(b"\xff" * (2 * SECTOR_BYTES))
        return memoryview(flash.sectors)[address - START : address - START + size]

    def __getitem__(self, address: int) -> int:
        return self._registers[address]

    def __setitem__(self, address: int, value: int) -> None:
        registers, mcu = self._registers, self._mcu
        if not mcu.alive:
            return
        if address == _KEYR:
            self._keys = self._keys[-1:] + [value]
            if not registers[_CR] & _LOCK:
                mcu.hardware.chip.forbid("a key written to an open flash controller")
            elif self._keys == _KEYS:
                registers[_CR] = 0
                if mcu.clock.now_us > self._unlocked_us + _SAME_WRITE_US:
                    self._flash.writes.append((mcu.clock.now_us, mcu.hardware.circuit.current_a))
                self._unlocked_us = mcu.clock.now_us
        elif address == _SR:
            registers[_SR] &= ~value
        elif address == _ACR:
            registers[_ACR] = value
        elif registers[_CR] & _LOCK:
            mcu.hardware.chip.forbid("a write to locked flash")
        elif address == _CR:
            registers[_CR] = value & ~_STRT
            if value & _STRT and value & _SER:
                self._erase(value >> 3 & 15)
        else:
            self._program(address, value)

    def _refuses(self) -> bool:
        if self._flash.full or self._flash.damaged:
            self._registers[_SR] |= _WRPERR
        return self._registers[_SR] != 0

    def _program(self, address: int, word: int) -> None:
        place = self.memory(address, 4)
        if self._registers[_CR] != _PG | _X32 or address & 3 or bytes(place) != b"\xff" * 4:
            self._mcu.hardware.chip.forbid("flash programmed out of turn, or twice")
        if not self._refuses():
            self._flash.change(place, word.to_bytes(4, "little"))
            self._mcu.clock.advance(_WORD_US)

    def _erase(self, sector: int) -> None:
        if self._refuses():
            return
        self._flash.erases += 1
        place = self.memory(START + (sector - FIRST_SECTOR) * SECTOR_BYTES, SECTOR_BYTES)
        self._flash.change(place, b"\xff" * SECTOR_BYTES)
        state = self._mcu.disable_irq()
        self._mcu.clock.advance(_ERASE_US)
        self._mcu.enable_irq(state)
