"""Every fault and warning. A set of them is an int, where bit n stands for row n."""

from micropython import const

# Paths
DISCHARGE = const(1)
CHARGE = const(2)
BOTH = const(3)

# What a fault waits for once its cause is gone
NOTHING = const(0)
LOAD_REMOVED = const(1)
CHARGER_REMOVED = const(2)
CHARGER_PLUGGED_IN = const(3)
CONSOLE = const(4)

_ABOVE = const(1)
_BELOW = const(-1)

# A row with a reading takes its limit, delay and release from the settings. A row with only a
# delay is a trouble: sensing reports it, and it is released a second after it ends.
# The LED's code is the row's number, counted from 1, so new rows go at the end.
# Thirty rows fill a small int: a mask with more would allocate.
# fmt: off
FAULTS = (
    # name                         opens      waits for           reading       trips   delay_ms
    ("cell_overvoltage",           CHARGE,    NOTHING,            "highest_mv", _ABOVE, None),
    ("cell_undervoltage",          DISCHARGE, LOAD_REMOVED,       "lowest_mv",  _BELOW, None),
    ("overcurrent_1",              DISCHARGE, LOAD_REMOVED,       "current_ma", _BELOW, None),
    ("overcurrent_2",              DISCHARGE, LOAD_REMOVED,       "current_ma", _BELOW, None),
    ("short_circuit",              BOTH,      LOAD_REMOVED,       None,         0,      None),
    ("charge_overcurrent",         CHARGE,    CHARGER_REMOVED,    "current_ma", _ABOVE, None),
    ("charge_overtemperature",     CHARGE,    NOTHING,            "cell_dc",    _ABOVE, None),
    ("charge_undertemperature",    CHARGE,    NOTHING,            "cell_dc",    _BELOW, None),
    ("discharge_overtemperature",  BOTH,      LOAD_REMOVED,       "cell_dc",    _ABOVE, None),
    ("discharge_undertemperature", DISCHARGE, NOTHING,            "cell_dc",    _BELOW, None),
    ("fet_overtemperature",        BOTH,      NOTHING,            "fet_dc",     _ABOVE, None),
    ("deep_discharge",             BOTH,      NOTHING,            "lowest_mv",  _BELOW, None),
    ("short_circuit_lockout",      DISCHARGE, CHARGER_PLUGGED_IN, None,         0,      None),
    ("discharge_fet_stuck",        BOTH,      CONSOLE,            "leak_ma",    _BELOW, None),
    ("charge_fet_stuck",           BOTH,      CONSOLE,            "leak_ma",    _ABOVE, None),
    ("front_end_reset",            BOTH,      NOTHING,            None,         0,      0),
    ("front_end_config",           BOTH,      NOTHING,            None,         0,      0),
    ("bus_error",                  BOTH,      NOTHING,            None,         0,      0),
    ("reference",                  BOTH,      NOTHING,            None,         0,      200),
    ("cell_monitor",               BOTH,      NOTHING,            None,         0,      200),
    ("current_monitor",            BOTH,      NOTHING,            None,         0,      200),
    ("cell_thermistor",            BOTH,      NOTHING,            None,         0,      200),
    ("fet_thermistor",             BOTH,      NOTHING,            None,         0,      200),
    ("open_wire",                  BOTH,      NOTHING,            None,         0,      0),
    ("cell_count",                 BOTH,      NOTHING,            None,         0,      200),
    ("intb",                       BOTH,      NOTHING,            None,         0,      50),
    ("gate_mismatch",              BOTH,      NOTHING,            None,         0,      30),
    ("internal_error",             BOTH,      NOTHING,            None,         0,      0),
    ("settings",                   BOTH,      NOTHING,            None,         0,      None),
    ("uncalibrated",               CHARGE,    NOTHING,            "possible_mv", _ABOVE, None),
)
# fmt: on

NAMES = tuple(row[0] for row in FAULTS)

# Warnings open nothing.
WARNINGS = (
    "cell_imbalance",
    "balancer_overtemperature",
    "intb_missed",
    "storage",
    "calibration",
    "protector_tripped",
    "gauge",
)


def bits(*names: str) -> int:
    return sum(1 << NAMES.index(name) for name in names)


def warning(name: str) -> int:
    return 1 << WARNINGS.index(name)


def names(mask: int, table: tuple[str, ...] = NAMES) -> list[str]:
    return [name for row, name in enumerate(table) if mask >> row & 1]
