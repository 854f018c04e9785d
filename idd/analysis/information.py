"""The mutual information of LLRs, and priors and channel uses of a given quality."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from detectors.constellation import Constellation
from idd.chain.link import noise_variance
from scenarios.build.setup import Setup
from scenarios.channels.base import complex_normal

DEFAULT_PRIOR_MI = (0.0, 0.5, 0.9)  #: mutual informations of priors, in bits per bit
MAX_CHANNEL_ENTRIES = 1 << 26  #: of the matrices of one `Uses`

_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
_PERFECT_SPREAD = 40.0  # the standard deviation of the Gaussian LLRs that represent perfect priors
_MAX_SCALE = 50


def trusted_information(llr: np.ndarray, bits: np.ndarray) -> float:
    """The information in bits per bit for a decoder that trusts the LLRs of the sent `bits`.

    It is 1 - E log2(1 + exp(-LLR)), with each LLR's sign turned so that positive is right.
    Overconfident LLRs can make it negative.
    """
    towards_wrong_bit = np.where(bits, -llr, llr)
    return float(1 - np.logaddexp(0, towards_wrong_bit).mean() / np.log(2))


def best_scale(llr: np.ndarray, bits: np.ndarray) -> float:
    """The factor on the LLRs, from 1/50 to 50, that maximises `trusted_information`.

    It is 1 if they are calibrated.
    """
    optimum = minimize_scalar(
        lambda log_scale: -trusted_information(np.exp(log_scale) * llr, bits),
        bounds=(-np.log(_MAX_SCALE), np.log(_MAX_SCALE)),
        options={"xatol": 1e-3},
    )
    return float(np.exp(optimum.x))


def rescaled_information(llr: np.ndarray, bits: np.ndarray) -> float:
    """The `trusted_information` of the LLRs after their best scale, and at least 0."""
    return max(trusted_information(best_scale(llr, bits) * llr, bits), 0.0)


def gaussian_information(spread: float) -> float:
    """Ten Brink's J: the information of consistent Gaussian LLRs of standard deviation `spread`."""
    llr = spread**2 / 2 + spread * _HERMITE_NODES
    mean_loss = np.logaddexp(0, -llr) @ _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()
    return float(1 - mean_loss / np.log(2))


@cache
def gaussian_spread(information: float) -> float:
    """The inverse of J: the standard deviation of consistent Gaussian LLRs of this information."""
    if not 0 <= information <= 1:
        raise ValueError(f"a prior's mutual information must be from 0 to 1 (got {information})")
    if information < 1e-12:
        return 0.0
    if information > 1 - 1e-12:
        return _PERFECT_SPREAD
    root = brentq(lambda spread: gaussian_information(spread) - information, 0, _PERFECT_SPREAD)
    return float(root)


def gaussian_llrs(bits: np.ndarray, normal: np.ndarray, information: float) -> np.ndarray:
    """Consistent Gaussian LLRs for `bits` with a mutual `information`, in bits per bit.

    `normal` supplies standard normal values, and has the shape of `bits`.
    """
    spread = gaussian_spread(information)
    return spread**2 * (bits - 0.5) + spread * normal


class OneStreamLlrs(NamedTuple):
    """The exact LLRs `[batch, bits]` of a single stream, by each of the two rules."""

    max_log: np.ndarray
    app: np.ndarray


def one_stream_llrs(constellation: Constellation, y: np.ndarray, no: float) -> OneStreamLlrs:
    """The LLRs of `y [batch]` = s + noise of variance `no`, in closed form and without priors."""
    metric = -(np.abs(y[:, None] - constellation.points) ** 2) / no  # [batch, points]
    ones = np.where(constellation.labels == 1, metric[:, :, None], -np.inf)
    zeros = np.where(constellation.labels == 0, metric[:, :, None], -np.inf)
    return OneStreamLlrs(
        max_log=ones.max(axis=1) - zeros.max(axis=1),
        app=np.logaddexp.reduce(ones, axis=1) - np.logaddexp.reduce(zeros, axis=1),
    )


class Inputs(NamedTuple):
    """The arguments of `Detector.detect`, in their order."""

    y: np.ndarray  #: [vectors, rx]
    h: np.ndarray  #: [vectors, rx, tx]
    no: float
    prior: np.ndarray  #: [vectors, tx, bits]


class Uses(NamedTuple):
    """Independent channel uses of uncoded bits, which serve at any SNR and quality of priors.

    All random values are drawn once. Only their scale changes from one call of `inputs` to another.
    """

    bits: np.ndarray  #: [vectors, tx, bits], as they were sent
    h: np.ndarray  #: [vectors, rx, tx], as the receiver knows it
    noiseless: np.ndarray  #: [vectors, rx], the true channel times the symbols
    unit_noise: np.ndarray  #: [vectors, rx], of variance 1
    prior_noise: np.ndarray  #: [vectors, tx, bits], standard normal
    estimation_noise: float  #: what the error in `h` adds to the noise variance

    @classmethod
    def draw(cls, setup: Setup, count: int, rng: np.random.Generator | None = None) -> "Uses":
        """Draw `count` channel uses of a scenario's link, by default from the scenario's seed."""
        link = setup.scenario.link
        rng = rng or np.random.default_rng(setup.scenario.seed)
        if not 2 <= count <= MAX_CHANNEL_ENTRIES // (link.rx * link.tx):
            raise ValueError(f"vectors must be from 2 to 2^26 / (rx tx) (got {count})")
        bits = rng.integers(0, 2, (count, link.tx, setup.constellation.bits_per_symbol))
        h = setup.channel.draw(rng, count)
        noiseless = np.einsum("vrt,vt->vr", h, setup.constellation.map(bits))
        unit_noise = complex_normal(rng, noiseless.shape, 1.0)
        prior_noise = rng.standard_normal(bits.shape)
        known_h = h + complex_normal(rng, h.shape, link.estimation_error)
        return cls(bits, known_h, noiseless, unit_noise, prior_noise, setup.estimation_noise)

    def inputs(self, snr_db: float, information: float) -> Inputs:
        """A detector's inputs at an SNR, with Gaussian priors of the mutual `information`."""
        tx = self.h.shape[2]
        no = noise_variance(snr_db, tx)
        prior = gaussian_llrs(self.bits, self.prior_noise, information)
        y = self.noiseless + np.sqrt(no) * self.unit_noise
        return Inputs(y, self.h, no + self.estimation_noise, prior)
