"""Decodes the front end's registers. It leaves out any that a read would clear."""

from bms._console.terminal import say
from bms._ticker import between_steps
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._firmware import Firmware

# Each register's fields from bit 7 down, by the datasheet's names, with any width after a colon
_FIELDS = {
    "ht7q2552": (
        "SLP:2 EN_VREF EN_S EN_CP B:3",
        "CB8 CB7 CB6 CB5 CB4 CB3 CB2 CB1",
        "IMCE ZERO IAR",
        "ISCE:2 -:3 SC:3",
        "-:3 TD:5",
        "-:5 IS_ACT_DGCN IS_ACT_DGN1 IS_ACT_DGN0",
        "EN_OTD -:2 OTD_ACT -:2 OTDTH:2",
        "DGCN_OUT DGN1_OUT DGN0_OUT OTD_ST EXT_WK2 EXT_WK1 - IS_SC_ST",
        "-:3 OTD_MSK EXT_WK2_MSK EXT_WK1_MSK - IS_SC_MSK",
    ),
    "ht32f61630": ("SLP EXT_WK EN_S -:2 B:3", "CB8 CB7 CB6 CB5 CB4 CB3 CB2 CB1"),
}
_MEANINGS = const(
    (
        ("ISCE", ("OFF", "armed", "OFF", "OFF")),
        ("IAR", ("x10", "x50")),
        ("OTDTH", ("85 C", "100 C", "125 C", "150 C")),
    )
)
_SCALES = const((("SC", 50, 50, "mV"), ("TD", 0, 32, "us")))  # at 0, for each step, and the unit


def _meaning(name: str, value: int) -> str:
    for field, meanings in _MEANINGS:
        if field == name:
            return meanings[value]
    for field, least, step, unit in _SCALES:
        if field == name:
            return str(least + step * value) + " " + unit
    return ""


def show(firmware: Firmware) -> None:
    layout = _FIELDS.get(firmware.front_end.board.FRONT_END)
    if not layout:
        say("This front end has no registers.")
        return
    try:
        values = between_steps(chip.registers) if (chip := firmware.front_end.chip) else b""
    except OSError:
        values = b""
    if not values:
        say("The front end does not answer: it is asleep, or try bms.selftest().")
    for register, value in enumerate(values):
        fields = []
        below = 8
        for field in layout[register].split():
            name, _, width = field.partition(":")
            below -= int(width or 1)
            bits = (value >> below) % (1 << int(width or 1))
            if name != "-":
                meaning = _meaning(name, bits)
                fields.append("%s=%d%s" % (name, bits, meaning and "(%s)" % meaning))
        say("REG%02d 0x%02X " % (register, value), *fields)
