"""Detectors that are passed as objects."""

import enum
import threading
from functools import partial

import numba
import numpy as np
from my_maths import combine

import idd


@numba.njit
def _combine_compiled(y, h, no, out):
    for use in range(len(y)):
        matched = (np.conj(h[use, :, 0]) * y[use]).sum() / no[use]
        out[use, 0, 0] = -np.sqrt(8) * matched.real
        out[use, 0, 1] = -np.sqrt(8) * matched.imag


class Compiled:
    def detect(self, y, h, no, prior):
        out = np.empty(prior.shape)
        _combine_compiled(y, h, no, out)
        return out


class Clipped:
    """Holds one of idd's detectors, and a partial."""

    def __init__(self, constellation):
        self.inner = idd.detector("lmmse", constellation)
        self.clip = partial(np.clip, a_min=-4.0, a_max=4.0)

    def detect(self, y, h, no, prior):
        return self.clip(self.inner.detect(y, h, no, prior))


class Prepared(idd.Detector):
    def __init__(self, constellation):
        self.constellation = constellation

    def prepare(self, y, h, no):
        llr = combine(y, h, no)
        return lambda rows, prior: (llr[rows], 0)


class Overriding(Prepared):
    """Its own `detect` uses only the first antenna."""

    def detect(self, y, h, no, prior=None):
        return combine(y[:, :1], h[:, :1], no)


class Antennas(enum.Enum):
    FIRST = 1
    BOTH = 2


class WithEnum:
    def __init__(self, antennas):
        self.antennas = antennas

    def detect(self, y, h, no, prior):
        count = self.antennas.value
        return combine(y[:, :count], h[:, :count], no)


class WithSet:
    """The order of a set of strings differs between processes."""

    def __init__(self, sides):
        self.sides = set(sides)

    def detect(self, y, h, no, prior):
        used = [side in self.sides for side in ("left", "right")]
        return combine(y[:, used], h[:, used], no)


class WithLock:
    def __init__(self):
        self.lock = threading.Lock()

    def detect(self, y, h, no, prior):
        with self.lock:
            return combine(y, h, no)


class WithLambda:
    def __init__(self, gain):
        self.scale = lambda llr: gain * llr

    def detect(self, y, h, no, prior):
        return self.scale(combine(y, h, no))


class Counting:
    def __init__(self):
        self.calls = 0

    def detect(self, y, h, no, prior):
        self.calls += 1
        return combine(y, h, no)


class Cancelling:
    """Subtracts the other QPSK streams, as the decoder's posteriors have them."""

    feedback = "posterior"

    def detect(self, y, h, no, prior):
        axes = -np.tanh(prior / 2) / np.sqrt(2)
        mean = axes[..., 0] + 1j * axes[..., 1]
        residual = y - np.einsum("brt,bt->br", h, mean)
        streams = []
        for stream in range(h.shape[2]):
            column = h[:, :, [stream]]
            alone = residual + column[:, :, 0] * mean[:, [stream]]
            streams.append(combine(alone, column, no + 0.5))
        return np.concatenate(streams, axis=1)
