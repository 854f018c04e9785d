"""Constellations, detectors and channel estimators. Internal: programs import `idd`."""
