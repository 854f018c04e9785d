"""Small scenarios, and the command line."""

import subprocess
import sys

import idd


def small(**changes):
    """2x2 QPSK with a short 5G word: 1024 frames to a batch."""
    keys = {
        "link": {"tx": 2, "rx": 2, "constellation": "qpsk"},
        "code": {"k": 60, "n": 120},
        "receiver": [{"name": "list", "passes": 2, "detector": {"list_size": 8, "clip": 6.0}}],
        "sweep": {"snr_db": [4.0], "max_frames": 200},
    }
    return idd.Scenario(**keys | changes)


def counts(results):
    """The rows without their timings, with NaN made comparable."""
    return [{key: repr(value) for key, value in row.items() if key != "seconds"} for row in results]


def command(*words):
    return [sys.executable, "-m", "idd", *map(str, words)]


def cli(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=400, **options)
