"""Detectors and codes that stand on a helper file."""

import numpy as np
from my_maths import combine, sum_copies


class Combiner:
    """It ignores the antennas whose weight is 0."""

    def __init__(self, constellation, weights=(1, 1), **notes):
        self.constellation = constellation
        self.weights = np.array(weights)
        self.notes = notes

    def detect(self, y, h, no, prior):
        return combine(y * self.weights, h, no)


def first_antenna(constellation, antennas=2):
    """A function in place of a class."""
    return Combiner(constellation, [1] + [0] * (antennas - 1))


class Repetition:
    def __init__(self, k, copies=3):
        self.k = k
        self.n = k * copies
        self.copies = copies

    def encode(self, message):
        return np.tile(message, self.copies)

    def decode(self, llr):
        total = sum_copies(llr, self.k)
        return np.tile(total, self.copies) - llr, total > 0


def thrice(k):
    """A function in place of a class."""
    return Repetition(k, 3)


class CopyByCopy(Repetition):
    """Reads one more copy in each pass. Its state is how many it has read."""

    def decode(self, llr, state=None):
        read = np.ones((len(llr), 1), int) if state is None else state + 1
        copies = llr.reshape(len(llr), self.copies, self.k)
        weights = np.arange(self.copies) < read
        total = (copies * weights[:, :, None]).sum(axis=1)
        unanimous = ((copies > 0) == (copies[:, :1] > 0)).all(axis=(1, 2))
        return np.zeros_like(llr), total > 0, unanimous, read
