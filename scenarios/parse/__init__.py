"""Turns the tables of a file, and overrides, into a checked `Scenario`."""
