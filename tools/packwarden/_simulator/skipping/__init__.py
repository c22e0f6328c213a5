"""Simulation.skip(): long steps while nothing happens, and real ones around whatever does."""
