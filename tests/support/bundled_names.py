"""The names of the bundled scenarios, as parameters of a test."""

from marks import slow_if

from scenarios.catalogue import bundled

_SLOW_TO_LOAD = ("near-capacity",)  # its long code takes seconds to triangulate

BUNDLED = [slow_if(name in _SLOW_TO_LOAD, name) for name in bundled()]
