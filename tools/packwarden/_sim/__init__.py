"""The parts of the simulator that need CPython: set-up, scenarios and reports."""
