"""What each fault and warning means, and what to do. The console and the manual quote these.

They are apart from the table so that protection can start without loading them.
"""

# name, meaning, remedy
WORDS = (
    (
        "cell_overvoltage",
        "a cell is overcharged",
        "Use the pack or let it balance. Check the charger's voltage.",
    ),
    ("cell_undervoltage", "a cell is empty", "Charge the pack."),
    ("overcurrent_1", "a long overload", "Ease the load."),
    ("overcurrent_2", "a heavy overload, such as a stall", "Free the motor."),
    ("short_circuit", "the terminals were shorted", "Find the short first."),
    ("charge_overcurrent", "the charger gives too much current", "Use a smaller charger."),
    ("charge_overtemperature", "too hot to charge", "Let the pack cool."),
    ("charge_undertemperature", "too cold to charge", "Let the pack warm up."),
    ("discharge_overtemperature", "the cells are too hot", "Let the pack cool."),
    ("discharge_undertemperature", "too cold to discharge", "Let the pack warm up."),
    ("fet_overtemperature", "the FETs are too hot", "Let them cool. Check their heat sink."),
    ("deep_discharge", "a cell is far below empty", "Replace it: charging it risks a fire."),
    ("short_circuit_lockout", "repeated short circuits", "Find the short first."),
    (
        "discharge_fet_stuck",
        "discharge current flowed with its FETs off",
        "Disconnect the load. Replace the FET.",
    ),
    (
        "charge_fet_stuck",
        "charge current flowed with its FET off",
        "Unplug the charger now. Replace the FET.",
    ),
    ("front_end_reset", "the front end reset itself", "Check the filter on VIN."),
    ("front_end_config", "a register changed by itself", "Check the bus and the supply for noise."),
    ("bus_error", "the front end is silent or garbled", "Check SDA and SCL. Wake the chip."),
    (
        "reference",
        "VREF or ground is implausible or stuck",
        "Check VREF, the multiplexer and the 3.3 V rail.",
    ),
    ("cell_monitor", "VOUT is implausible or stuck", "Check the VOUT wire."),
    ("current_monitor", "IMON is implausible or stuck", "Check the IMON wire and its clamp."),
    ("cell_thermistor", "the cell thermistor is open or shorted", "Check its wires."),
    ("fet_thermistor", "the FET thermistor is open or shorted", "Check its wires."),
    ("open_wire", "a cell wire is open", "bms.selftest() names it."),
    ("cell_count", "the cell count differs from the pack file", "Correct `cells`, or the wiring."),
    ("intb", "INTB is stuck low or chatters", "Check its wire, diode and pull-up."),
    ("gate_mismatch", "a gate does not follow its input", "bms.selftest() names it."),
    (
        "internal_error",
        "a step raised an error, met Ctrl-C or was held up",
        "See last_error in bms.status().",
    ),
    ("settings", "the settings are missing or damaged", "Run packwarden deploy."),
    (
        "uncalibrated",
        "uncalibrated readings could hide an overvoltage",
        "Run packwarden calibrate.",
    ),
    (
        "precharge",
        "the load looks like a short through the precharge resistor",
        "Look for a short, or a capacitor too large for precharge_ms.",
    ),
    # Warnings
    (
        "cell_imbalance",
        "the cells are far apart",
        "Leave the pack on its charger. Look for a weak cell.",
    ),
    ("balancer_overtemperature", "the chip is hot, so balancing pauses", "Improve its cooling."),
    ("intb_missed", "a short did not show on INTB", "Check the INTB wire."),
    (
        "storage",
        "the flash is full or damaged",
        "Free some space. Until then latches may not survive.",
    ),
    ("calibration", "the calibration is damaged or for another pack", "Run packwarden calibrate."),
    (
        "protector_tripped",
        "the AH8815 has opened a FET",
        "See which limit the pack is near. It releases by its own rules.",
    ),
    ("gauge", "the fuel gauge failed, and is off until a reset", "Protection is unaffected."),
    (
        "charger_idle",
        "a charger is plugged in but gives nothing",
        "Check its supply, its voltage and its leads.",
    ),
    ("watchdog_reset", "the watchdog restarted the MCU", "Look for code that blocks the timer."),
    ("low_charge", "the pack is nearly empty", "Charge it soon."),
    ("hot", "the cells or the FETs are near a limit", "Ease the current."),
    ("telemetry", "the UART failed", "Protection is unaffected."),
    ("app_error", "your application failed", "See app_error in bms.status()."),
    (
        "app_stalled",
        "your application has been silent for 3 s",
        "Look for an endless loop, and wait with app.wait().",
    ),
    (
        "app_blinds",
        "your application has written to flash under load, which stops protection meanwhile",
        "Use app.write(), which waits for a rest.",
    ),
)


def advice(name: str) -> str:
    """A line about a fault or a warning."""
    for words in WORDS:
        if words[0] == name:
            return "%s: %s. %s" % words
    return name + "."
