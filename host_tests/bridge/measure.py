"""The bridge's latency and pace, for the tests and the benchmark."""

from workbench import Workbench

from .package import Package

ADDRESS = 0x5C


def bench(hex_path, **corner):
    """A package on a monitor that no firmware drives."""
    chip = Workbench("pico_ht32f61630", 5).model
    return Package(hex_path, chip, **corner), chip


def read(package, register):
    byte = bytearray(1)
    package.readfrom_mem_into(ADDRESS, register, byte)
    return byte[0]


def took_us(package, action):
    package.run_us(300)
    began_ns = package.core.ns
    action()
    return (package.core.ns - began_ns) / 1000


def write_through(package):
    package.writeto(ADDRESS, b"\x01\x00")
    while not package.bus.idle:
        package.core.run(1000)


def figures(hex_path):
    """In µs: a read, a write until the monitor has it, and the gates' worst latency."""
    package, _ = bench(hex_path)
    read_us = max(took_us(package, lambda: read(package, 1)) for _ in range(5))
    write_us = max(took_us(package, lambda: write_through(package)) for _ in range(5))
    latencies_us = []
    for after_us in range(0, 400, 7):  # through a write and a read that follows it at once
        package.run_us(300)
        level = not package.gates[0]
        package.writeto(ADDRESS, b"\x01\x00")
        package.begin(ADDRESS, False)
        package.put(1)
        package.begin(ADDRESS, True)
        package.core.run(1000 * after_us)
        began_ns = package.core.ns
        for gate in range(3):
            package.set_input(gate, level)
        package.core.run(400_000)
        assert package.gates == [level] * 3
        latencies_us.append((package.gate_changed_ns - began_ns) / 1000)
        package.core.i2c.send()
        package.core.i2c.not_acknowledged()
        package.end()
    return read_us, write_us, max(latencies_us)
