"""Convolutional and turbo codes, and their BCJR decoder."""
