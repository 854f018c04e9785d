"""A scenario made of a user's own files, which needs no TensorFlow and so starts quickly."""

import shutil
from pathlib import Path

import numpy as np
from oracles import complex_normal

EXAMPLES = Path(__file__).parents[2] / "examples"
SCENARIO = """
[link]
tx = 2
constellation = { path = "points.csv" }
channel = { kind = "file", path = "h.npy" }
interleaver = "none"
[code]
kind = "repetition.py:Repetition"
k = 30
[[receiver]]
name = "=1+$x^$ [b]"
passes = 2
detector = "mmse-pic"
[[receiver]]
name = "_slow"
passes = 1
detector = { kind = "slow.py:Slow", seconds = %s }
[sweep]
snr_db = [4, 9, 14]
min_block_errors = 1500
max_frames = %d
"""
SLOW = """
import time
import idd

class Slow:
    def __init__(self, constellation, seconds):
        self.inner, self.seconds = idd.detector("lmmse", constellation), seconds

    def detect(self, y, h, no, prior):
        time.sleep(self.seconds)
        return self.inner.detect(y, h, no, prior)
"""


def write_scenario(folder, seconds=0.0, frames=5000):
    folder.mkdir(exist_ok=True)
    shutil.copy(EXAMPLES / "repetition.py", folder)
    (folder / "slow.py").write_text(SLOW)
    (folder / "points.csv").write_text("I,Q\n1,1\n1,-1\n-1,1\n-1,-1\n")
    np.save(folder / "h.npy", complex_normal(np.random.default_rng(0), 500, 2, 2))
    (folder / "own.toml").write_text(SCENARIO % (seconds, frames))
    return folder / "own.toml"


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
