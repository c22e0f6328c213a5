"""The simulated hardware. It keeps to MicroPython's subset, so real MicroPython can run it too.

The chip models are written from the datasheets, and import nothing from the drivers.
"""
