"""Packwarden's host tools. The public Python interface is `packwarden.sim`."""
