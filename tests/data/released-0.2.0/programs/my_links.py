"""Channels and estimators."""

import numpy as np


def _gaussian(rng, shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


class Flat:
    """Rayleigh fading, in which only the first `live` receive antennas hear anything."""

    def __init__(self, rx, tx, live=2):
        self.rx = rx
        self.tx = tx
        self.live = live

    def draw(self, rng, count):
        h = _gaussian(rng, (count, self.rx, self.tx))
        h[:, self.live :] = 0
        return h


def flat(rx, tx):
    """A function in place of a class."""
    return Flat(rx, tx, live=rx)


class BySubcarrier:
    """Every subcarrier fades on its own, and holds for the slot."""

    def __init__(self, rx, tx):
        self.rx = rx
        self.tx = tx

    def draw_slots(self, rng, count, slot):
        h = _gaussian(rng, (count, 1, len(slot.frequencies), self.rx, self.tx))
        return np.repeat(h, len(slot.times), axis=1)


class Averaging:
    """Least squares for one stream, over the first `symbols` of its pilot symbols."""

    def __init__(self, slot, symbols=2):
        self.places = slot.pilot_symbols[:symbols]
        self.pilots = slot.pilots[:symbols]

    def estimate(self, y, no):
        h = (y[:, self.places] / self.pilots).mean(axis=1, keepdims=True)
        return np.repeat(h, y.shape[1], axis=1)[..., None], no / len(self.places)


def averaging(slot):
    """A function in place of a class."""
    return Averaging(slot, symbols=1)


class Refining(Averaging):
    """Later passes take the decoder's soft symbols as further pilots."""

    def estimate_again(self, y, no, mean, variance):
        energy = (np.abs(mean) ** 2).sum(axis=1, keepdims=True)
        h = (y * mean.conj()).sum(axis=1, keepdims=True) / energy
        return np.repeat(h, y.shape[1], axis=1)[..., None], (no / energy)[..., None]


class Blind:
    """An estimator that needs no slot to be built: it says that every gain is 1."""

    def estimate(self, y, no):
        return np.ones((*y.shape, 1), complex), 0.0


class Ones:
    """No fading, from one antenna to two."""

    def draw(self, rng, count):
        return np.ones((count, 2, 1))
