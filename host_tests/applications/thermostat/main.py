"""Runs a fan under asyncio, with three helpers above bms.status()."""

import asyncio
import json

import bms
from bms import app
from machine import Pin

fan = Pin(2, Pin.OUT)
button = Pin(3, Pin.IN, Pin.PULL_UP)


class Pack:
    def read(self):
        return bms.status()

    def snapshot(self):
        s = self.read()
        return {k: s[k] for k in ("soc_percent", "cell_temperature_c", "faults")}


pack = Pack()


def encode():
    return json.dumps(pack.snapshot())


def report(why):
    print(why, encode())


async def thermostat():
    fan.value(pack.snapshot()["cell_temperature_c"] > 35)
    report("tick")


async def every(ms, job):
    while True:
        await job()
        await asyncio.sleep_ms(ms)


async def events():
    while True:
        kind, name = await app.next_event()
        report(kind + " " + name)


async def main():
    print("button reads", button.value())
    await asyncio.gather(every(250, thermostat), events())
