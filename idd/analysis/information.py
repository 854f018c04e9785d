"""Mutual information of LLRs, and priors and channel uses of a given quality."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from detectors.constellation import Constellation
from idd.chain.link import noise_variance
from scenarios.build.setup import Setup
from scenarios.channels.base import complex_normal

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
_SURE = 40.0  # the spread that stands for perfect priors


def trusted_information(llr: np.ndarray, bits: np.ndarray) -> float:
    """Bits per bit for a decoder that takes the LLRs at their word. It can be negative."""
    return float(1 - np.logaddexp(0, np.where(bits, -llr, llr)).mean() / np.log(2))


def best_scale(llr: np.ndarray, bits: np.ndarray) -> float:
    """The factor, from 1/50 to 50, that makes the most of the LLRs: 1 if they are calibrated."""
    found = minimize_scalar(
        lambda log: -trusted_information(np.exp(log) * llr, bits),
        bounds=(-np.log(50), np.log(50)),
        options={"xatol": 1e-3},
    )
    return float(np.exp(found.x))


def rescaled_information(llr: np.ndarray, bits: np.ndarray) -> float:
    """The same as `trusted_information`, after the best scale."""
    return max(trusted_information(best_scale(llr, bits) * llr, bits), 0.0)


def gaussian_information(spread: float) -> float:
    """Ten Brink's J: the information of consistent Gaussian LLRs with that standard deviation."""
    loss = np.logaddexp(0, -(spread**2 / 2 + spread * _NODES))
    return float(1 - loss @ _WEIGHTS / _WEIGHTS.sum() / np.log(2))


@cache
def gaussian_spread(information: float) -> float:
    """The inverse of J."""
    if not 0 <= information <= 1:
        raise ValueError(f"a prior's mutual information must be from 0 to 1 (got {information})")
    if information < 1e-12 or information > 1 - 1e-12:
        return _SURE * round(information)
    return float(brentq(lambda spread: gaussian_information(spread) - information, 0, _SURE))


def gaussian_llrs(bits: np.ndarray, normal: np.ndarray, information: float) -> np.ndarray:
    """Consistent LLRs for `bits` that hold `information`, from standard `normal` values."""
    spread = gaussian_spread(information)
    return spread**2 * (bits - 0.5) + spread * normal


def one_stream_llrs(constellation: Constellation, y: np.ndarray, no: float) -> list[np.ndarray]:
    """Max-log and APP LLRs `[batch, bits]` for `y [batch]` = s + noise, in closed form."""
    metric = -(np.abs(y[:, None] - constellation.points) ** 2) / no
    ones, zeros = (
        np.where(constellation.labels == bit, metric[:, :, None], -np.inf) for bit in (1, 0)
    )
    rules = (np.maximum.reduce, np.logaddexp.reduce)
    return [reduce(ones, axis=1) - reduce(zeros, axis=1) for reduce in rules]


class Inputs(NamedTuple):
    """As `Detector.detect` takes them."""

    y: np.ndarray
    h: np.ndarray
    no: float
    prior: np.ndarray


class Uses(NamedTuple):
    """Independent channel uses of uncoded bits. Only the noise's size changes with the SNR."""

    bits: np.ndarray
    h: np.ndarray  #: as the receiver knows it
    clean: np.ndarray
    noise: np.ndarray  #: of unit variance
    normal: np.ndarray  #: for the priors
    estimation_noise: float

    @classmethod
    def draw(cls, setup: Setup, count: int, rng: np.random.Generator | None = None) -> "Uses":
        """From the link of a scenario, by default with its seed."""
        link, rng = setup.scenario.link, rng or np.random.default_rng(setup.scenario.seed)
        if not 2 <= count <= (1 << 26) // (link.rx * link.tx):
            raise ValueError(f"vectors must be from 2 to 2^26 / (rx tx) (got {count})")
        bits = rng.integers(0, 2, (count, link.tx, setup.constellation.bits_per_symbol))
        h = setup.channel.draw(rng, count)
        clean = np.einsum("vrt,vt->vr", h, setup.constellation.map(bits))
        noise, normal = complex_normal(rng, clean.shape, 1.0), rng.standard_normal(bits.shape)
        known = h + complex_normal(rng, h.shape, link.estimation_error)
        return cls(bits, known, clean, noise, normal, setup.estimation_noise)

    def inputs(self, snr_db: float, information: float) -> Inputs:
        """At an SNR, with priors of that mutual `information`."""
        no = noise_variance(snr_db, self.h.shape[2])
        prior = gaussian_llrs(self.bits, self.normal, information)
        return Inputs(
            self.clean + np.sqrt(no) * self.noise, self.h, no + self.estimation_noise, prior
        )
