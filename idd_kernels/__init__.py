"""The groundwork of codes and detectors: SIMD vectors, compiling, threads and checks.

This package is internal: programs import `idd`.
"""
