"""Detectors that filter, with the other streams taken as Gaussian."""
