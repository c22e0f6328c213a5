"""The reference board, with an AH8815 and its two FETs in series as a second protector."""

PLATFORM = "rp2"
ARCH = "armv6m"
PORT = "rp2040"
FRONT_END = "ht7q2552"

I2C = (0, 5, 4)  # bus, SCL, SDA
BALANCE_OFF = (0x5D, b"\x01\x00")  # I2C writes for when protection is not running
SLEEP = (0x5D, b"\x00\x40")
INTB = 6
DISCHARGE_GATES = (10, 11)
CHARGE_GATES = (12,)
LED = 25

CELLS = (5,)
PROTECTOR = (13, 14, 15, 16)  # CTRL release, CTRL lift, DFET is on, CFET is on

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
