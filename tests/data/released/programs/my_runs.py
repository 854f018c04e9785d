"""Scenarios with plug-ins, for idd 0.1.0. Each function makes one, with new objects."""

from pathlib import Path

import my_objects
import my_parts

import idd

HERE = Path(__file__).parent
QPSK = idd.Constellation.named("qpsk")
UNCODED = {"kind": "uncoded", "n": 40}


def scenario(detector, code=UNCODED, snr_db=12.0, passes=1, tx=1):
    """Two receive antennas in Rayleigh fading. It ends within its second batch."""
    return idd.Scenario(
        link={"tx": tx, "rx": 2, "constellation": "qpsk", "interleaver": "none"},
        code=code,
        receiver=[{"name": "mine", "detector": detector, "passes": passes}],
        sweep={"snr_db": [snr_db], "max_frames": 1100, "min_block_errors": 10**6},
    )


RUNS = {
    "file": lambda: HERE / "file.toml",
    "file-with-helper": lambda: HERE / "file-with-helper.toml",
    "module": lambda: scenario(
        "my_parts:Combiner", {"kind": "my_parts:Repetition", "k": 20}, snr_db=2.0
    ),
    "factory": lambda: scenario(
        {"kind": f"{HERE}/my_parts.py:first_antenna", "antennas": 2},
        {"kind": "my_parts:thrice", "k": 20},
        snr_db=8.0,
    ),
    "numba": lambda: scenario(my_objects.Compiled()),
    "holds-ours": lambda: scenario(my_objects.Clipped(QPSK)),
    "subclass": lambda: scenario(my_objects.Prepared(QPSK)),
    "subclass-with-detect": lambda: scenario(my_objects.Overriding(QPSK), snr_db=24.0),
    "enum": lambda: scenario(my_objects.WithEnum(my_objects.Antennas.FIRST), snr_db=24.0),
    "set": lambda: scenario(my_objects.WithSet(["left", "right", "top", "bottom"])),
    "lock": lambda: scenario(my_objects.WithLock()),
    "lambda": lambda: scenario(my_objects.WithLambda(0.5)),
    "counter": lambda: scenario(my_objects.Counting()),
    "posterior": lambda: scenario(
        my_objects.Cancelling(), my_parts.Repetition(20), snr_db=8.0, passes=2, tx=2
    ),
    "stateful": lambda: scenario(
        my_parts.Combiner(QPSK), my_parts.CopyByCopy(20), snr_db=2.0, passes=3
    ),
    "ours": lambda: scenario(idd.detector("lmmse", QPSK)),
}
