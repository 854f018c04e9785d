"""Detectors that search the tree of a QR factorisation."""
