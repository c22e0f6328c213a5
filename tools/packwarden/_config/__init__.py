"""Boards and pack files, and the settings that a build makes from the two."""
