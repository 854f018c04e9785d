"""Covariances that are learnt from slots, or assumed in place of a channel's own."""

import math
import warnings
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from detectors.estimation.base import Estimator
from detectors.estimation.cross_fitted import CrossFitted
from detectors.estimation.slot import ENOUGH_SLOTS, Assumed, Covariance, Evidence, Knowledge
from scenarios.channels.base import Channel, Folds, slots_at_a_time
from scenarios.channels.profiles import checked_doppler, load_profile
from scenarios.channels.tdl import jakes

# A covariance is learnt from so many responses of antenna pairs, and from so many slots.
_WANTED_PAIRS = 4096
_WANTED_SLOTS = 256
_MOST_CHUNKS = 4  # of `slots_at_a_time`, which bounds the time
_FEWEST_PAIRS = 256  # however long that takes

_COSTLY_ORDER = 1.5  # times the error of a shuffled file
_KEPT_ENTRIES = 1 << 23  # of the frequency responses
_COUNT_ROUNDING = 1e-9  # so that a count just under a whole number is not cut to the one below


def learn_covariance(
    channel: Channel, slots: int, take: Callable[[int, int], np.ndarray]
) -> Covariance:
    """The product of the sample covariances over time and frequency, of `take(start, stop)`."""
    symbols, subcarriers = channel.grid.shape
    step = slots_at_a_time(channel)
    time = np.zeros((symbols, symbols), complex)
    power = np.zeros(channel.tx)
    rows = []  # a sample of the frequency responses, since their whole covariance is too large
    rng = np.random.default_rng(0)
    for start in range(0, slots, step):
        h = take(start, min(start + step, slots))
        series = h.reshape(len(h), symbols, -1)
        time += (series @ series.conj().swapaxes(1, 2)).sum(axis=0)
        power += (np.abs(h) ** 2).mean(axis=(1, 2, 3)).sum(axis=0) / slots
        responses = np.moveaxis(h, 2, 4).reshape(-1, subcarriers)
        allowed = _KEPT_ENTRIES * len(h) // (slots * subcarriers)
        count = min(max(allowed, 1), len(responses))
        rows.append(rng.choice(responses, count, replace=False))
    if not power.any():
        raise ValueError("the channel is zero throughout")
    kept = np.concatenate(rows)
    kept /= np.sqrt((np.abs(kept) ** 2).mean() * len(kept))
    time *= symbols / np.trace(time).real

    def over_frequency(columns: np.ndarray) -> np.ndarray:
        return (kept[:, columns].T @ kept[:, columns].conj())[None]

    return Covariance(power, time[None], over_frequency)


def slots_to_learn_from(channel: Channel) -> int:
    """A number of slots that is enough for a covariance, and takes a bounded time."""
    pairs = channel.rx * channel.tx
    wanted = max(_WANTED_PAIRS // pairs, _WANTED_SLOTS)
    affordable = _MOST_CHUNKS * slots_at_a_time(channel)
    fewest = math.ceil(_FEWEST_PAIRS / pairs)
    return max(min(wanted, affordable), fewest)


def with_evidence(channel: Channel, learnt: Covariance, evidence: Evidence) -> Covariance:
    """Attach `evidence` to a learnt covariance.

    If it rests on too few slots, the streams' own powers are withheld. Each then gets the channel's
    mean power, which is part of the SNR.
    """
    learnt = learnt._replace(evidence=evidence)
    if evidence.slots >= ENOUGH_SLOTS:
        return learnt
    if np.allclose(learnt.power, channel.mean_power, rtol=1e-12, atol=0):  # nothing to withhold
        return learnt
    return learnt._replace(power=np.full(channel.tx, channel.mean_power), even_power=True)


def _learns_frequency(assumed: Assumed) -> bool:
    return assumed.model is None and assumed.delay_spread_ns is None


def _require_evidence(evidence: Evidence, assumed: Assumed) -> None:
    """Every covariance that is not assumed must rest on enough slots.

    If the slots that are estimated are held out, too few cost accuracy and give nothing away.
    """
    learnt = {}  # by the key that would replace it: the covariance, and the slots behind it
    if _learns_frequency(assumed):
        learnt["delay_spread_ns"] = ("frequency", evidence.frequency)
    if assumed.doppler_hz is None:
        learnt["doppler_hz"] = ("time", evidence.time)
    short = {key: (name, count) for key, (name, count) in learnt.items() if count < ENOUGH_SLOTS}
    if not short:
        if learnt and evidence.shapes < ENOUGH_SLOTS:
            warnings.warn(
                f"but for gains and a little noise, the slots or their links have fewer than "
                f"{ENOUGH_SLOTS} shapes, which the estimator learns. That is right for "
                f"independent draws of a model of low rank. If they are a few stored ones with "
                f"new gains, it has seen them; then give it an assumed {' and '.join(learnt)}",
                stacklevel=2,
            )
        return
    over = " and ".join(name for name, _ in short.values())
    fewest = min(count for _, count in short.values())
    slots = max(int(fewest + _COUNT_ROUNDING), 1)
    if evidence.held_out:
        warnings.warn(
            f"each mode of the covariance over {over} rests on about {slots} slots of the file, "
            f"fewer than {ENOUGH_SLOTS}, so the estimator does worse than with the channel's true "
            f"statistics. Bring more independent slots, or give the estimator an assumed "
            f"{' and '.join(short)}",
            stacklevel=2,
        )
        return
    raise ValueError(
        f"the covariance over {over} would be learnt from the very slots that are estimated, and "
        f"would give the true channels away: each of its modes rests on about {slots} of them, "
        f"not counting those that repeat a transmitter's link, and needs {ENOUGH_SLOTS}. Bring "
        f"more independent slots, or give the estimator an assumed {' and '.join(short)}"
    )


def _warn_of_order(evidence: Evidence, assumed: Assumed) -> None:
    """Warn if a statistic that is learnt depends much on the order of a file's slots."""
    costs = [evidence.power_order]
    if _learns_frequency(assumed):
        costs.append(evidence.frequency_order)
    if assumed.doppler_hz is None:
        costs.append(evidence.time_order)
    if evidence.held_out and max(costs) > _COSTLY_ORDER:
        warnings.warn(
            f"the file's slots differ from one part of it to another, and each part is estimated "
            f"with the statistics of the others. A run of slots is one part, and so are slots that "
            f"look alike. So a stream's power, or a Wiener filter, is about {max(costs):.2g} times "
            f"as far off as with random parts. If the slots are independent draws, as of one "
            f"model after another, set the channel's shuffle = true; if they are drops, "
            f"trajectories or copies that the estimator must not know, set shuffle = false",
            stacklevel=2,
        )


def _assume(channel: Channel, own: Covariance, assumed: Assumed) -> Covariance:
    """The channel's `own` covariance, with what is `assumed` in place of its figures."""
    slot = channel.grid
    model, spread, doppler_hz = assumed
    time = own.over_time()
    if doppler_hz is not None:
        time = jakes(slot.times, checked_doppler(doppler_hz, slot))
    if model is None and spread is None:
        return own._replace(
            time=time[None], frequency=lambda columns: own.frequency(columns).sum(0, keepdims=True)
        )
    inner = getattr(channel, "inner", channel)
    if model is None:  # the letter of the channel's own, such as C for TDL-C300
        model = getattr(inner, "model", "C").rstrip("0123456789")[-1]
    if spread is None and not model[-1].isdigit():
        spread = getattr(inner, "delay_spread_ns", None)
    profile = load_profile("TDL", model, spread, slot)
    return own._replace(
        time=time[None],
        frequency=lambda columns: profile.covariance(
            slot.frequencies[columns], profile.powers[None]
        ),
    )


def _knowledge(channel: Channel, learn: Callable[[], Covariance]) -> Knowledge:
    """What an estimator may know: the slot and the statistics, but not the channel's draws."""
    own = cache(learn)

    def covariance(assumed: Assumed | None) -> Covariance:
        _warn_of_order(own().evidence, assumed or Assumed())
        if assumed is None:
            return own()
        _require_evidence(own().evidence, assumed)
        return own() if assumed == Assumed() else _assume(channel, own(), assumed)

    return Knowledge(channel.grid, covariance)


class Statistics:
    """Hands a channel's statistics to estimators. They are learnt once, when one first asks."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.slot = channel.grid

    @cached_property
    def _folds(self) -> Folds | None:
        return self._channel.folds()

    @cached_property
    def _by_fold(self) -> list[Knowledge]:
        channel = self._channel
        folds = self._folds
        if folds is None:
            return [_knowledge(channel, channel.covariance)]
        return [_knowledge(channel, partial(folds.covariance, k)) for k in range(folds.number)]

    def fit(self, make: Callable[[Knowledge], Estimator]) -> Estimator:
        """The estimator that `make` builds. Stored slots get one for each fold, cross-fitted."""
        estimators = [make(known) for known in self._by_fold]
        if self._folds is None:
            return estimators[0]
        return CrossFitted(estimators, self._folds.of_slots)
