"""A detector and a code in a file that imports no other of its author's."""

import numpy as np


class Combiner:
    def __init__(self, constellation, clip=50.0):
        self.clip = clip

    def detect(self, y, h, no, prior):
        matched = np.einsum("brt,br->bt", h.conj(), y) / no[:, None]
        llr = -np.sqrt(8) * np.stack([matched.real, matched.imag], axis=-1)
        return np.clip(llr, -self.clip, self.clip)


class Repetition:
    def __init__(self, k, copies=2):
        self.k = k
        self.n = k * copies
        self.copies = copies

    def encode(self, message):
        return np.tile(message, self.copies)

    def decode(self, llr):
        total = llr.reshape(len(llr), -1, self.k).sum(axis=1)
        return np.tile(total, self.copies) - llr, total > 0
