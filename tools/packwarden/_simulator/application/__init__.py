"""What an application needs of MicroPython, beyond what the firmware does. Only for CPython."""
