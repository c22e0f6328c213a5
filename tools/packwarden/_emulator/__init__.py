"""The official MicroPython image on an emulated RP2040, with the simulated board on its pins."""
