"""Logs a row a second, and stores ten at a time."""

import time

import bms
from bms import app


def main():
    rows = []
    if app.read("log.csv") is None:
        app.write("log.csv", "t,mv,ma,soc\n")
    while True:
        app.wait(1000)
        s = bms.status()
        rows.append(
            "%d,%d,%d,%.1f\n" % (time.time(), sum(s["cells_mv"]), s["current_ma"], s["soc_percent"])
        )
        if len(rows) >= 10 and app.write("log.csv", "".join(rows), append=True):
            rows = []
