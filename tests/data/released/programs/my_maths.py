"""A helper file, which plug-ins import."""

import numpy as np


def combine(y, h, no):
    """The exact LLRs [batch, 1, 2] of one QPSK stream, by maximum-ratio combining."""
    matched = np.einsum("brt,br->bt", h.conj(), y) / no[:, None]
    return -np.sqrt(8) * np.stack([matched.real, matched.imag], axis=-1)


def sum_copies(llr, k):
    """[words, copies * k] to [words, k]."""
    return llr.reshape(len(llr), -1, k).sum(axis=1)
