"""Helpers for the scenario tests. Like them, this also runs under MicroPython."""


def time_until(pack, done, limit_ms, step_ms=1):
    began_ms = pack.time_ms
    while not done():
        assert pack.time_ms - began_ms < limit_ms, f"not within {limit_ms} ms; faults {pack.faults}"
        pack.run(step_ms)
    return pack.time_ms - began_ms


def paths(pack):
    """Which FETs conduct: "both", "discharge", "charge" or "none"."""
    # A board with slow files opens both paths while it stores a latch.
    if pack._hardware.board.get("SLOW_FLASH") and pack._flash.writes:
        pack.run(pack._flash.writes[-1][0] / 1000 + 70 - pack.time_ms)
    return ("none", "discharge", "charge", "both")[pack.discharge_on + 2 * pack.charge_on]


def trips(pack, fault, leaves, delay_ms, period_ms):
    """The condition has just begun. It must trip between its delay and two periods later."""
    before = paths(pack)
    took_ms = time_until(pack, lambda: paths(pack) != before, delay_ms + 2 * period_ms)
    assert took_ms >= delay_ms, took_ms
    pack.run(20)
    assert paths(pack) == leaves
    assert fault in pack.faults


def stays(pack, expected, ms):
    for _ in range(ms // 10):
        pack.run(10)
        assert paths(pack) == expected, pack.faults


def recovers(pack, within_ms):
    time_until(pack, lambda: paths(pack) == "both", within_ms, 5)
    assert pack.faults == []


def cuts(pack, is_on, seconds):
    count, was_on = 0, is_on()
    for _ in range(seconds * 10):
        pack.run(100)
        count += was_on and not is_on()
        was_on = is_on()
    return count


def bled_for_ms(pack, ms):
    """How long each cell's balance switch was closed."""
    totals = [0] * len(pack.cells_mv)
    for _ in range(ms // 5):
        pack.run(5)
        for cell in pack.bleeding:
            totals[cell - 1] += 5
    return totals


def allocated_in_two_seconds(emulated):
    """On an emulated board. What is given back at once shows by the collection that it starts."""
    source = """
import gc, time
def grown():
    bytearray(2000)
    gc.threshold(1)
    before = gc.mem_alloc()
    time.sleep_ms(2200)
    change = gc.mem_alloc() - before
    gc.threshold(-1)
    return abs(change)
print(grown())
"""
    return int(emulated.execute(source))


def awake_percent(pico, ms=1000):
    """How much of the time the emulated core is not waiting."""
    return _percent(pico, ms, lambda: not pico.mcu.core.waiting)


def stopped_percent(pico, ms=1000):
    """How much of the time the emulated core waits with its PLL off."""
    from packwarden._emulator.uart_wiring import clocks_are_stopped

    return _percent(pico, ms, lambda: pico.mcu.core.waiting and clocks_are_stopped(pico.mcu))


def _percent(pico, ms, is_so):
    looks = []

    def look():
        looks.append(is_so())
        alarm.schedule(37_000)

    alarm = pico.mcu.clock.create_alarm(look)
    look()
    pico.run(ms)
    alarm.cancel()
    return 100 * sum(looks) / len(looks)


def table_with_more_faults(folder):
    """A copy of the fault table with 40 rows more. The last is a limit on the FETs."""
    from packwarden._firmware import application_files

    spare = 'dict(name="spare_%d", opens="both", until="repair", delay_ms=0),'
    rows = "".join(spare % number for number in range(39)) + (
        'dict(name="warm_fets", opens="charge", until="recovery", reading="fet_dc", '
        'trips="above", level=600, '
        "delay_ms=200, release=500),"
    )
    source = application_files()["bms/_protection/table.py"].read_text()
    (folder / "table.py").write_text(source.replace("\n)\n", rows + "\n)\n", 1))
    return folder / "table.py"
