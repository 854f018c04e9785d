"""Turns a check into a quick and a slow Hypothesis test.

| environment variable | meaning |
|---|---|
| `IDD_EXAMPLES` | a factor on the number of examples |
| `IDD_SEED` | other examples |
| `IDD_SHRINK=1` | Hypothesis makes each choice, and shrinks a failure, which is slow |
"""

import os
import random
import tempfile
from contextlib import contextmanager
from pathlib import Path

import hypothesis
import pytest
from hypothesis import Phase, strategies

from generator.drawing import Generator

FACTOR = float(os.environ.get("IDD_EXAMPLES", "1"))
SEED = os.environ.get("IDD_SEED", "0")
SHRINKS = os.environ.get("IDD_SHRINK") == "1"
_COSTLY_PERCENT = 10
_TENSORFLOW_PERCENT = {"quick": 0, "long": 1}


def show(**values):
    """Print these if the example fails."""
    for name, value in values.items():
        hypothesis.note(f"{name} = {value!r}")


@contextmanager
def scratch():
    """An empty folder for one example."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _generators(seed, count):
    """Always the same ones. Hypothesis's own seeds depend on the constants in loaded modules."""
    if SHRINKS:
        return strategies.randoms(use_true_random=False)
    return strategies.sampled_from(range(count)).map(lambda n: random.Random(f"{seed} {n}"))


def generated(quick, long, simulates=True):
    """Make a test of `check(generator)`, with so many examples by default and under `slow`.

    A check that only loads its scenarios can afford every kind.
    """

    def decorate(check):
        @pytest.mark.parametrize("length", ["quick", pytest.param("long", marks=pytest.mark.slow)])
        def test(length):
            count = max(round((quick if length == "quick" else long) * FACTOR), 1)
            seed = f"{SEED} {check.__name__} {length}"
            tensorflow = _TENSORFLOW_PERCENT[length]
            phases = [Phase.generate, Phase.shrink] if SHRINKS else [Phase.generate]

            @hypothesis.seed(seed)
            @hypothesis.settings(
                max_examples=count,
                phases=phases,
                report_multiple_bugs=False,
            )
            @hypothesis.given(_generators(seed, count))
            def examples(rng):
                check(Generator(rng, _COSTLY_PERCENT, tensorflow, only_loads=not simulates))

            examples()

        test.__doc__ = check.__doc__
        test.check = check
        test.simulates = simulates
        return test

    return decorate
