"""The list of commands."""

from bms._console.terminal import say


def show() -> None:
    for line in (
        "show()         cells, current, temperatures, gates and faults",
        "status()       the same as a dict",
        "faults()       each fault, and what will release it",
        "clear(name)    clear a latch whose cause is gone; with no name, all such",
        "off(path)      hold 'discharge' or 'charge' off until a reset; with no path, both",
        "on(path)       hand it back to protection",
        "balance()      balance now, at any state of charge; balance(False) to stop",
        "set_soc(50)    tell the gauge the state of charge, in percent",
        "settings()     the limits in force",
        "registers()    the front end's registers, decoded",
        "selftest()     check the wiring",
        "log()          past trips and lifetime figures; log(csv=True) to export",
        "run_app()      start your application again",
    ):
        say("bms." + line)
