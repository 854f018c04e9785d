"""Detectors that search the tree of a QR factorisation.

Equations, tables and figures are cited by their numbers in the paper on Circular Sphere Decoding
(see docs/complexity.md). As there, a "radius" is the squared radius C, a bound on the cost.
"""
