"""Covariances that are learnt from slots, or assumed in place of a channel's own."""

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

_FEWEST_PAIRS = 256
_LEARNT_PAIRS = 4096
_COSTLY_ORDER = 1.5  # times the error of a shuffled file
_ROWS = 1 << 23  # entries of the frequency responses that are kept


def learn_covariance(
    channel: Channel, slots: int, take: Callable[[int, int], np.ndarray]
) -> Covariance:
    """The product of the sample covariances over time and frequency, of `take(start, stop)`."""
    (symbols, subcarriers), step = channel.grid.shape, slots_at_a_time(channel)
    time, power, rows = np.zeros((symbols, symbols), complex), np.zeros(channel.tx), []
    rng = np.random.default_rng(0)
    for start in range(0, slots, step):
        h = take(start, min(start + step, slots))
        series = h.reshape(len(h), symbols, -1)
        time += (series @ series.conj().swapaxes(1, 2)).sum(axis=0)
        power += (np.abs(h) ** 2).mean(axis=(1, 2, 3)).sum(axis=0) / slots
        responses = np.moveaxis(h, 2, 4).reshape(-1, subcarriers)
        count = min(max(_ROWS * len(h) // (slots * subcarriers), 1), len(responses))
        rows.append(rng.choice(responses, count, replace=False))
    if not power.any():
        raise ValueError("the channel is zero throughout")
    kept = np.concatenate(rows)
    kept /= np.sqrt((np.abs(kept) ** 2).mean() * len(kept))
    time *= symbols / np.trace(time).real
    return Covariance(power, time[None], lambda c: (kept[:, c].T @ kept[:, c].conj())[None])


def slots_to_learn_from(channel: Channel) -> int:
    """Enough for a covariance, in bounded time."""
    pairs = channel.rx * channel.tx
    wanted = min(max(_LEARNT_PAIRS // pairs, 256), 4 * slots_at_a_time(channel))
    return max(wanted, -(-_FEWEST_PAIRS // pairs))


def with_evidence(channel: Channel, learnt: Covariance, evidence: Evidence) -> Covariance:
    """From too few slots, every stream gets the channel's mean power, which is part of the SNR."""
    learnt = learnt._replace(evidence=evidence)
    if evidence.slots >= ENOUGH_SLOTS or np.allclose(learnt.power, channel.mean_power, 1e-12, 0):
        return learnt
    return learnt._replace(power=np.full(channel.tx, channel.mean_power), even_power=True)


def _learns_frequency(assumed: Assumed) -> bool:
    return assumed.model is None and assumed.delay_spread_ns is None


def _require_evidence(evidence: Evidence, assumed: Assumed) -> None:
    """Every covariance that is not assumed must rest on enough slots.

    If the slots that are estimated are held out, too few cost accuracy and give nothing away.
    """
    short = {}  # by the key that replaces it: the covariance, and the slots behind it
    if _learns_frequency(assumed):
        short["delay_spread_ns"] = ("frequency", evidence.frequency)
    if assumed.doppler_hz is None:
        short["doppler_hz"] = ("time", evidence.time)
    learnt = list(short)
    short = {key: found for key, found in short.items() if found[1] < ENOUGH_SLOTS}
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
    slots = max(int(min(count for _, count in short.values()) + 1e-9), 1)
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
    """Where a statistic that is learnt depends on the order of a file."""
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
    slot, (model, spread, doppler_hz) = channel.grid, assumed
    time = own.over_time()
    if doppler_hz is not None:
        time = jakes(slot.times, checked_doppler(doppler_hz, slot))
    if model is None and spread is None:
        return own._replace(
            time=time[None], frequency=lambda c: own.frequency(c).sum(0, keepdims=True)
        )
    inner = getattr(channel, "inner", channel)
    if model is None:  # the channel's own, or its scaled sibling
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
    """The slot and the statistics, with no way to the channel's draws."""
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
        """What `make` builds, or for stored slots one of those for each fold."""
        estimators = [make(known) for known in self._by_fold]
        if self._folds is None:
            return estimators[0]
        return CrossFitted(estimators, self._folds.of_slots)
