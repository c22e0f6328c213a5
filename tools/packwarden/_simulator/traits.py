"""What a datasheet leaves open or gives only as typical, and what the circuit adds.

Each is a parameter of the models. The firmware must protect and run at both ends of each.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# name: where it applies, its typical value, its ends, and what it is. Where it applies is a front
# end, "taps" for both chips with taps, a name in the board file, or "" for every board.
# fmt: off
TRAITS: "dict[str, tuple[str, Any, tuple[Any, ...], str]]" = {
    "vout_tau_us": ("ht7q2552", 0, (0, 500),
        "VOUT and VREF settle as an RC of this, as well as at their peak currents"),
    "vout_floor_v": ("ht7q2552", 0.0, (0.0, 0.75), "VOUT for an input below 1.5 V stops here"),
    "burst_advances": ("ht7q2552", True, (False, True),
        "A read of several bytes moves on to the next register"),
    "imon_zero_10_v": ("ht7q2552", 0.48, (0.3, 0.7), "IMON with no current, at ×10"),
    "imon_zero_50_v": ("ht7q2552", 0.56, (0.3, 0.85), "The same at ×50"),
    "imon_floor_10_v": ("ht7q2552", 0.1, (0.0, 0.1), "Where IMON bottoms out at ×10"),
    "imon_floor_50_v": ("ht7q2552", 0.1, (0.0, 0.2), "The same at ×50"),
    "imon_top_v": ("ht7q2552", 4.6, (2.5, 4.6), "Where IMON ends"),
    "imon_gain_error": ("ht7q2552", 0.0, (-0.05, 0.05), "As a fraction"),
    "imon_rise_us": ("ht7q2552", 60, (0, 120), "IMON's rise time at ×10. ×50 takes five times it."),
    "imon_when_off": ("ht7q2552", "falls", ("falls", "holds", "rises"),
        "What IMON does while the monitor is off"),
    "short_threshold_error": ("ht7q2552", 0.0, (-0.05, 0.05), "As a fraction"),
    "short_debounce_share": ("ht7q2552", 1.0, (0.2, 1.0), "A debounce step, as a share of 32 µs"),
    "intb_pulse_us": ("ht7q2552", 20, (1, 20_000), "The width of INTB's pulse"),
    "pump_rise_ms": ("ht7q2552", 25, (10, 50), "The charge pump's rise time"),
    "hot_default_c": ("ht7q2552", 125, (125, 150), "The over-temperature level after a reset"),
    "masked_hot_sets_flag": ("ht7q2552", True, (False, True),
        "A masked over-temperature still sets its flag"),
    "hot_lock_clears_balance": ("ht7q2552", False, (False, True),
        "The over-temperature lock also clears REG01"),
    "sleep_keeps_settings": ("ht7q2552", False, (False, True), "Registers survive sleep"),
    "wake_debounce_us": ("I2C", 1000, (10, 5000), "How long a wake input must be high"),
    "switch_ohm": ("I2C", 165, (120, 200), "A closed balance switch"),
    "cell_wire_ohm": ("I2C", 100, (30, 100), "The resistor in each cell wire"),
    "brownout_v": ("I2C", 6.0, (0.0, 7.5), "The chip resets if a load pulls the pack below this"),
    "brownout_us": ("I2C", 1000, (50, 2000), "... for this long"),
    "tap_tau_us": ("taps", 450, (260, 1000), "A tap settles as an RC of this"),
    "protector_level": ("PROTECTOR", 0.0, (-1.0, 1.0),
        "The AH8815's levels and delays, from its earliest trip to its latest"),
    "reference_error": ("BUFFERED", 0.0, (-0.0007, 0.0007), "The second reference, as a fraction"),
    "stack_error": ("BUFFERED", 0.0, (-0.003, 0.003), "The stack's divider, likewise"),
    "adc_load_microsiemens": ("", 0.0, (0.0, 10.0), "The ADC's input. 10 is 100 kΩ."),
    "adc_leak_ua": ("", 0.0, (-1.0, 1.0), "Leakage into an ADC pin"),
    "clamp_leak_ua": ("ht7q2552", 0.0, (0.0, 5.0), "Leakage through IMON's clamp"),
    "thermistor_capacitors": ("", True, (False, True),
        "Each thermistor has its capacitor, which hides the ADC's load"),
    "terminal_leak_microsiemens": ("", 0.0, (0.0, 0.1),
        "Across the load's terminals. 0.1 is a voltmeter of 10 MΩ."),
    "charger_sense_on_port": ("", False, (False, True),
        "On a shared port, the charger input hangs on the terminal, and so is always high. "
        "On the carrier it always does."),
}
# fmt: on


def applies(name: str, board: "dict[str, Any]") -> bool:
    where = TRAITS[name][0]
    taps = where == "taps" and "VOUT_DIVIDER_OHM" in board
    return not where or where == board["FRONT_END"] or where in board or taps


def with_typical(traits: "dict[str, Any]") -> "dict[str, Any]":
    return {name: traits.get(name, row[1]) for name, row in TRAITS.items()}
