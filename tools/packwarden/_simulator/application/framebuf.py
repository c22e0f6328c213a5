"""MicroPython's `framebuf`. Pillow draws the letters, ellipses and polygons, so those differ."""

from collections.abc import Callable, Sequence
from functools import cache
from operator import index
from typing import Any

from PIL import Image, ImageDraw, ImageFont

MONO_VLSB, RGB565, GS4_HMSB, MONO_HLSB, MONO_HMSB, GS2_HMSB, GS8 = range(7)
MVLSB = MONO_VLSB

_BITS = {RGB565: 16, GS8: 8, GS4_HMSB: 4, GS2_HMSB: 2, MONO_HLSB: 1, MONO_HMSB: 1, MONO_VLSB: 1}
_FIRST_PIXEL_IS_HIGH = (MONO_HLSB, GS4_HMSB)
_LETTER = 8  # pixels, each way

_Points = list[tuple[int, int]]


class _Pixels:
    """Apart from FrameBuffer, whose subclasses have a `width` and a `buffer` of their own."""

    def __init__(self, buffer: Any, width: int, height: int, kind: int, stride: int = 0) -> None:
        if kind not in _BITS:
            raise ValueError("invalid format")
        self.width, self.height, self._kind, self._bits = width, height, kind, _BITS[kind]
        self._bytes = memoryview(buffer).cast("B")
        self._stride = stride or width
        if min(width, height) < 1 or self._stride < width:
            raise ValueError("a frame buffer needs a width and a height")
        if kind != MONO_VLSB:
            self._stride += -self._stride % max(8 // self._bits, 1)  # each row starts a byte
        if self._place(width - 1, height - 1)[0].stop > len(self._bytes):
            raise ValueError("the buffer is too small")

    def _place(self, x: int, y: int) -> tuple[slice, int]:
        """A pixel's bytes, and its lowest bit in them."""
        if self._kind == MONO_VLSB:
            byte, bit = y // 8 * self._stride + x, y % 8
        else:
            byte, bit = divmod((y * self._stride + x) * self._bits, 8)
            if self._kind in _FIRST_PIXEL_IS_HIGH:
                bit = 8 - self._bits - bit
        return slice(byte, byte + max(self._bits // 8, 1)), bit

    def get(self, x: int, y: int) -> int | None:
        if not (0 <= index(x) < self.width and 0 <= index(y) < self.height):
            return None
        place, bit = self._place(x, y)
        return (int.from_bytes(self._bytes[place], "little") >> bit) % (1 << self._bits)

    def set(self, x: int, y: int, colour: int) -> None:
        if (old := self.get(x, y)) is not None:
            new = bool(colour) if self._bits == 1 else index(colour) % (1 << self._bits)
            place, bit = self._place(x, y)
            word = int.from_bytes(self._bytes[place], "little") ^ ((old ^ new) << bit)
            self._bytes[place] = word.to_bytes(place.stop - place.start, "little")

    def within(self, x: int, y: int, width: int, height: int) -> _Points:
        columns = range(max(x, 0), min(x + width, self.width))
        return [
            (at, row) for row in range(max(y, 0), min(y + height, self.height)) for at in columns
        ]


def _drawn(width: int, height: int, draw: Callable[[ImageDraw.ImageDraw], None]) -> _Points:
    image = Image.new("1", (width, height))
    draw(ImageDraw.Draw(image))
    return [(x, y) for y in range(height) for x in range(width) if image.getpixel((x, y))]


@cache
def _letter(code: int) -> _Points:
    letter, font = chr(code) if 32 <= code < 127 else "#", ImageFont.load_default_imagefont()
    return _drawn(_LETTER, _LETTER, lambda pen: pen.text((1, -2), letter, 1, font))


class FrameBuffer:
    def __init__(self, buffer: Any, width: int, height: int, kind: int, stride: int = 0, /) -> None:
        self.__pixels = _Pixels(buffer, width, height, kind, stride)

    def __plot(self, points: _Points, x: int, y: int, colour: int) -> None:
        for right, down in points:
            self.__pixels.set(x + right, y + down, colour)

    def __fill(self, x: int, y: int, width: int, height: int, colour: int) -> None:
        self.__plot(self.__pixels.within(x, y, width, height), 0, 0, colour)

    def pixel(self, x: int, y: int, colour: int | None = None, /) -> int | None:
        if colour is None:
            return self.__pixels.get(x, y)
        self.__pixels.set(x, y, colour)
        return None

    def fill(self, colour: int, /) -> None:
        self.__fill(0, 0, self.__pixels.width, self.__pixels.height, colour)

    def fill_rect(self, x: int, y: int, width: int, height: int, colour: int, /) -> None:
        self.__fill(x, y, width, height, colour)

    def hline(self, x: int, y: int, width: int, colour: int, /) -> None:
        self.__fill(x, y, width, 1, colour)

    def vline(self, x: int, y: int, height: int, colour: int, /) -> None:
        self.__fill(x, y, 1, height, colour)

    def rect(
        self, x: int, y: int, width: int, height: int, colour: int, filled: bool = False, /
    ) -> None:
        sides = [(x, row, width, 1) for row in (y, y + height - 1)]
        sides += [(column, y, 1, height) for column in (x, x + width - 1)]
        for area in [(x, y, width, height)] if filled else sides:
            self.__fill(*area, colour)

    def line(self, x1: int, y1: int, x2: int, y2: int, colour: int, /) -> None:
        steps = max(abs(x2 - x1), abs(y2 - y1), 1)

        def part(span: int, step: int) -> int:
            """To the nearest pixel, and from a half, onwards."""
            return (2 * abs(span) * step + steps) // (2 * steps) * (1 if span > 0 else -1)

        points = [(part(x2 - x1, step), part(y2 - y1, step)) for step in range(steps + 1)]
        self.__plot(points, x1, y1, colour)

    def ellipse(
        self, x: int, y: int, xr: int, yr: int, colour: int, filled: bool = False, mask: int = 15, /
    ) -> None:
        box, inside = (0, 0, 2 * xr, 2 * yr), 1 if filled else None
        points = _drawn(2 * xr + 1, 2 * yr + 1, lambda pen: pen.ellipse(box, inside, 1))
        for bit, (right, down) in enumerate(((1, -1), (-1, -1), (-1, 1), (1, 1))):
            if mask >> bit & 1:
                quarter = [(a, b) for a, b in points if (a - xr) * right >= 0 <= (b - yr) * down]
                self.__plot(quarter, x - xr, y - yr, colour)

    def poly(
        self, x: int, y: int, corners: Sequence[int], colour: int, filled: bool = False, /
    ) -> None:
        placed = [(x + a, y + b) for a, b in zip(corners[::2], corners[1::2], strict=False)]
        for start, end in zip(placed, placed[-1:] + placed[:-1], strict=True):
            FrameBuffer.line(self, *start, *end, colour)
        if filled and len(placed) > 2:
            size = self.__pixels.width, self.__pixels.height
            self.__plot(_drawn(*size, lambda pen: pen.polygon(placed, 1)), 0, 0, colour)

    def text(self, text: str, x: int, y: int, colour: int = 1, /) -> None:
        if not isinstance(text, str | bytes):
            raise TypeError(f"can't convert '{type(text).__name__}' object to str implicitly")
        for place, code in enumerate(text.encode() if isinstance(text, str) else text):
            self.__plot(_letter(code), x + _LETTER * place, y, colour)

    def scroll(self, right: int, down: int, /) -> None:
        pixels = self.__pixels
        targets = pixels.within(right, down, pixels.width, pixels.height)
        for x, y, colour in [(x, y, pixels.get(x - right, y - down)) for x, y in targets]:
            pixels.set(x, y, colour or 0)

    def blit(self, source: Any, x: int, y: int, key: int = -1, palette: Any = None, /) -> None:
        def pixels_of(given: Any) -> _Pixels:
            return given.__pixels if isinstance(given, FrameBuffer) else _Pixels(*given)

        source, palette = pixels_of(source), palette and pixels_of(palette)
        for at, row in self.__pixels.within(x, y, source.width, source.height):
            colour = source.get(at - x, row - y)
            colour = palette.get(colour, 0) if palette else colour
            if colour != key:
                self.__pixels.set(at, row, colour)
