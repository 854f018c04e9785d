"""The names of the bundled scenarios, as parameters of a test."""

import pytest

from scenarios.catalogue import bundled

_SLOW_TO_LOAD = ("near-capacity",)  # its long code takes seconds to triangulate

BUNDLED = [
    pytest.param(name, marks=[pytest.mark.slow] if name in _SLOW_TO_LOAD else [])
    for name in bundled()
]
