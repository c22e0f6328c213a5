"""Every fault and warning. The board, the pack file's keys and the manual all come from here.

A fault's row has:

    name       words.py says what it means
    opens      "discharge", "charge" or "both"
    until      the rule in releases.py that ends it, once its cause is gone
    wired      the rule instead of that, on a pack whose load nobody can take off

A limit also has:

    reading    what it watches, with the unit at the end of the name
    trips      "above" or "below"
    level, delay_ms, release    its defaults. Without them it counts only where the build sets it.
    settable   the range of the pack file's keys

A row that lasts until "repair" is a hardware fault: sensing reports it, and a reset forgets it.
The LED's code is the row's number, counted from 1, so new rows go at the end.
"""

# fmt: off
FAULTS = (
    dict(name="cell_overvoltage", opens="charge", until="charge_pause",
         reading="highest_mv", trips="above", level=4250, delay_ms=1000, release=4150,
         settable=(3000, 4450)),
    dict(name="cell_undervoltage", opens="discharge", until="load_removal", wired="recharge",
         reading="lowest_mv", trips="below", level=2700, delay_ms=1000, release=3000,
         settable=(1800, 3800)),
    dict(name="overcurrent_1", opens="discharge", until="load_removal", wired="retry",
         reading="current_ma", trips="below", level=-10_000, delay_ms=1000,
         settable=(-500, -500_000)),
    dict(name="overcurrent_2", opens="discharge", until="load_removal", wired="retry",
         reading="current_ma", trips="below", level=-30_000, delay_ms=100,
         settable=(-500, -500_000)),
    dict(name="short_circuit", opens="both", until="load_removal", wired="retry"),
    dict(name="charge_overcurrent", opens="charge", until="charger_removal", wired="charge_retry",
         reading="current_ma", trips="above", level=4000, delay_ms=1000,
         settable=(200, 100_000)),
    dict(name="charge_overtemperature", opens="charge", until="recovery",
         reading="cell_dc", trips="above", level=450, delay_ms=4000, release=400,
         settable=(100, 700)),
    dict(name="charge_undertemperature", opens="charge", until="recovery",
         reading="cell_dc", trips="below", level=0, delay_ms=4000, release=50,
         settable=(-300, 250)),
    dict(name="discharge_overtemperature", opens="both", until="load_removal", wired="recovery",
         reading="cell_dc", trips="above", level=600, delay_ms=4000, release=450,
         settable=(100, 850)),
    dict(name="discharge_undertemperature", opens="discharge", until="recovery",
         reading="cell_dc", trips="below", level=-200, delay_ms=4000, release=-150,
         settable=(-350, 250)),
    dict(name="fet_overtemperature", opens="both", until="recovery",
         reading="fet_dc", trips="above", level=900, delay_ms=4000, release=700,
         settable=(300, 1200)),
    dict(name="deep_discharge", opens="both", until="recovery",
         reading="lowest_mv", trips="below", level=1500, delay_ms=1000, release=1600,
         settable=(1500, 2500)),
    dict(name="short_circuit_lockout", opens="discharge", until="new_charger", wired="retry"),
    dict(name="discharge_fet_stuck", opens="both", until="console",
         reading="leak_ma", trips="below"),
    dict(name="charge_fet_stuck", opens="both", until="console", reading="leak_ma", trips="above"),
    dict(name="front_end_reset", opens="both", until="repair", delay_ms=0),
    dict(name="front_end_config", opens="both", until="repair", delay_ms=0),
    dict(name="bus_error", opens="both", until="repair", delay_ms=0),
    dict(name="reference", opens="both", until="repair", delay_ms=200),
    dict(name="cell_monitor", opens="both", until="repair", delay_ms=200),
    dict(name="current_monitor", opens="both", until="repair", delay_ms=200),
    dict(name="cell_thermistor", opens="both", until="repair", delay_ms=200),
    dict(name="fet_thermistor", opens="both", until="repair", delay_ms=200),
    dict(name="open_wire", opens="both", until="repair", delay_ms=0),
    dict(name="cell_count", opens="both", until="repair", delay_ms=200),
    dict(name="intb", opens="both", until="repair", delay_ms=50),
    dict(name="gate_mismatch", opens="both", until="repair", delay_ms=30),
    dict(name="internal_error", opens="both", until="repair", delay_ms=0),
    dict(name="settings", opens="both", until="deploy"),
    dict(name="uncalibrated", opens="charge", until="recovery",
         reading="possible_mv", trips="above"),
    dict(name="precharge", opens="discharge", until="load_removal", wired="retry"),
)

# A warning opens nothing.
WARNINGS = (
    "cell_imbalance", "balancer_overtemperature", "intb_missed", "storage", "calibration",
    "protector_tripped", "gauge", "charger_idle", "watchdog_reset", "low_charge", "hot",
    "telemetry", "app_error", "app_stalled", "app_blinds",
)
# fmt: on
