"""As much of a driver as the tests need. It is used as micropython-lib's is."""

import framebuf

_CHARGE_PUMP_ON, _BY_ROWS, _DISPLAY_ON = b"\x8d\x14", b"\x20\x00", b"\xaf"
_COMMANDS, _PIXELS = b"\x00", b"\x40"


class SSD1306_I2C(framebuf.FrameBuffer):
    def __init__(self, width, height, i2c, addr=0x3C):
        self.i2c, self.addr = i2c, addr
        self.buffer = bytearray(width * height // 8)
        super().__init__(self.buffer, width, height, framebuf.MONO_VLSB)
        i2c.writeto(addr, _COMMANDS + _CHARGE_PUMP_ON + _BY_ROWS + _DISPLAY_ON)

    def show(self):
        self.i2c.writevto(self.addr, (_PIXELS, self.buffer))
