"""Marks single cases of a test as slow."""

import pytest


def slow_if(is_slow, value, id=None):
    return pytest.param(value, id=id, marks=[pytest.mark.slow] if is_slow else [])
