"""Raspberry Pi Pico with an HT32F61630's monitor, and an external reference and amplifier.

It has no short-circuit comparator. The HT32F61630's core must pass the bus and the gates through.
"""

PLATFORM = "rp2"
ARCH = "armv6m"
PORT = "rp2040"
FRONT_END = "ht32f61630"

I2C = (0, 5, 4)  # bus, SCL, SDA
BALANCE_OFF = (0x5C, b"\x01\x00")  # I2C writes for when protection is not running
SLEEP = (0x5C, b"\x00\x80")
CHARGER_SENSE = 7  # high while a charger is plugged in
DISCHARGE_GATES = (10, 11)
CHARGE_GATES = (12,)
LED = 25

# After a buffer. It keeps cells of 2.9 to 4.35 V clear of the RP2040's wide codes.
VOUT_DIVIDER_OHM = (12_100, 10_000)
CURRENT_AMPLIFIER = (10, 600)  # gain, and its output in mV with no current
MUX_SELECT = (18, 19, 20)
ANALOG = {  # ADC pin, 74HC4051 input
    "vout": (26, None),
    "imon": (27, None),
    "ground": (28, 0),
    "vref": (28, 1),
    "cell_thermistor": (28, 2),
    "fet_thermistor": (28, 3),
    "drain_0": (28, 4),
    "drain_1": (28, 5),
}
DRAIN_DIVIDER_KOHM = (1000, 68)
