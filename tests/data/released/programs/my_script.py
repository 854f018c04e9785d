"""A program whose detector lives in `__main__`: python my_script.py FOLDER FRAMES [WORKERS]"""

import sys

import numpy as np

import idd

GAIN = -np.sqrt(8)


class Combiner:
    def detect(self, y, h, no, prior):
        matched = np.einsum("brt,br->bt", h.conj(), y) / no[:, None]
        return GAIN * np.stack([matched.real, matched.imag], axis=-1)


if __name__ == "__main__":
    scenario = idd.Scenario(
        link={"tx": 1, "rx": 2, "constellation": "qpsk", "interleaver": "none"},
        code={"kind": "uncoded", "n": 40},
        receiver=[{"name": "mine", "detector": Combiner(), "passes": 1}],
        sweep={"snr_db": [12.0], "max_frames": int(sys.argv[2]), "min_block_errors": 10**6},
    )
    idd.run(scenario, sys.argv[1], workers=int(sys.argv[3]) if sys.argv[3:] else 1)
