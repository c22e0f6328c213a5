"""The largest sets of features that release 2 builds for the Pyboard. Each must go on fitting."""

from pathlib import Path

APPLICATION = Path(__file__).parents[2] / "examples" / "apps" / "heater.py"

_KEYS = {
    "app": {},
    "bal": {"balance": True},
    "end": {"charge_end_ma": 100},
    "jbd": {"telemetry": "jbd"},
    "mav": {"telemetry": "mavlink"},
    "pre": {"precharge_ohm": 10},
    "shared": {"shared_port": True},
    "trig": {"output": "trigger"},
    "wired": {"load": "wired"},
}

NAMES = (
    "app+end",
    "end+jbd+pre",
    "end+mav+trig",
    "app+pre+trig",
    "end+mav+wired",
    "app+pre+wired",
    "app+trig+wired",
    "end+jbd+trig+wired",
    "mav+pre+trig+wired",
    "jbd+pre+trig+wired",
    "end+mav+shared",
    "app+pre+shared",
    "app+shared+trig",
    "end+jbd+shared+trig",
    "mav+pre+shared+trig",
    "jbd+pre+shared+trig",
    "app+shared+wired",
    "jbd+pre+shared+wired",
    "mav+shared+trig+wired",
    "jbd+shared+trig+wired",
    "end+pre+shared+trig+wired",
    "bal+mav",
    "bal+jbd+trig",
    "bal+end+pre+trig",
    "bal+jbd+wired",
    "bal+end+pre+wired",
    "bal+end+trig+wired",
    "bal+jbd+shared",
    "bal+end+pre+shared",
    "bal+end+shared+trig",
    "bal+end+shared+wired",
    "bal+pre+shared+trig+wired",
)


def _combination(name):
    features = name.split("+")
    keys = {"cells": 8, "balance": False}
    for feature in features:
        keys |= _KEYS[feature]
    return keys, "app" in features


# (pack keys, whether it has APPLICATION), in the order of NAMES
COMBINATIONS = [_combination(name) for name in NAMES]
