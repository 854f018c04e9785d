"""`snr_db = "auto"`: which points one curve needs, as a pure function of its own counts.

Probes find the waterfall. After that the first rule that is not met asks for a point or for more
frames, until all are met: the points span the waterfall, they resolve it, and they pin down the
SNR at each target.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from idd.counting.bends import follows_a_level_stretch, interpolation_error, may_hide_a_plateau
from idd.counting.chords import Points, find_chord, find_fall
from idd.counting.counts import Counts
from idd.counting.crossing import Crossing, crossing
from idd.counting.intervals import block_interval
from idd.counting.placing import (
    FINEST_DB,
    FIRST_STEP_DB,
    HIGHEST_DB,
    LOWEST_DB,
    Curve,
    between,
    middle,
    outwards,
    walk,
)
from idd.counting.waterfall import resolved
from scenarios.parse.sweep import Sweep

#: Replaying a journal finds its points only under the rules that wrote it. So this must rise with
#: any change to what a search asks for, here or in the modules that these rules call.
#: Revision 1 took a plateau for a floor, and put points only around the targets.
#: Revision 2 stopped where noise made the fall between two close points look steep.
SEARCH_REVISION = 3

_MID_BLER = 0.5  # the probes look for the SNR at which the BLER passes this
_STEEP_FALL = 0.6  # they close in on it while the BLER falls by more than this between two of them
_NARROWEST_DB = 4 * FINEST_DB  # no point goes between two that are closer

# The range and precision of the waterfall that the throughput needs.
_TOP_BLER = 0.99
_CHANCE_MARGIN = 1.2  # short blocks approach the BLER of guessing only slowly
_BOTTOM_BLER = 0.03
_STANDARD_ERROR = 0.03  # of the BLER of each point
_FEWEST_FRAMES = 64

# Where the two points around a target must lie, in log odds of an error.
_NEAR = math.log(3)  # a new point aims to lie within this of the target,
_AIM_SHARES = (0.2, 0.8)  # between these shares of it
_FAR = math.log(8)  # neither point may lie further from the target
_LONG_FALL = math.log(4.5)  # nor may the two surely lie further apart
_SHORT_FALL = math.log(2)  # no point goes between two that may be closer: its slope would be noise
_BEND_SHARE = 0.6  # the share of the tolerance that the interpolation error may take

# How many frames those points get.
_FIRST_ERRORS = 10  # expected at the target in a new point's frames: enough to tell its side
_PLATEAU_ERRORS = 200  # in both: 100 each tell a plateau from a target a fifth below it, at 2 sigma
_LEAST_WEIGHT = 0.3  # of a point, when frames are shared out
_OPEN_SHORTFALL = 2.0  # the frames are doubled while an end of the interval is unknown
_GROWTH_MARGIN = 1.05  # on the frames that seem to be needed, so that one request is enough
_LEAST_GROWTH = 1.2  # of a point's frames in one request
_MOST_GROWTH = 3.0

# Telling the user why a target was not reached.
_SURE_RISE = 1.5  # a factor beyond the intervals, since the best of many points is low by chance
_LEVEL_DB = 15.0  # even Rayleigh fading falls by a factor of 30 over this


class Probe(NamedTuple):
    """A request for a few frames at an SNR, to see whether most fail. They join no table."""

    snr_db: float


class Goal(NamedTuple):
    """A request to run a point until it has so many block errors, or so many frames."""

    errors: float
    frames: float


_NEW_POINT = Goal(errors=math.inf, frames=_FEWEST_FRAMES)

Goals = dict[float, Goal]  #: by SNR
Request = Probe | Goals
#: A probe is answered with its `Counts`, and goals with the `Counts` of each of their SNRs.
Steps = Generator[Request, Any, str | None]


def _chance(counts: Counts) -> float:
    """The probability 2^-k of guessing a block right. No BLER is much above 1 less this."""
    return 0.5 ** (counts.bits / counts.blocks)


class Search:
    """The search for the SNR points of one curve. `steps` runs it."""

    def __init__(self, sweep: Sweep, start_db: float) -> None:
        self._sweep = sweep
        self._start = min(max(start_db, LOWEST_DB), HIGHEST_DB)
        self._targets = sorted(set(sweep.target_bler), reverse=True)
        self._curve: Curve = {}
        self._first_step = FIRST_STEP_DB  # the width of the waterfall, as far as the probes tell

    def steps(self) -> Steps:
        """Yields requests and is sent their counts. Returns a note on what it could not do."""
        first = yield from self._find_waterfall()
        goals = {first: _NEW_POINT}
        while goals:
            self._curve |= yield goals
            goals = self._next_goals(self._points())
        notes = [self._note(self._points(), target) for target in self._targets]
        return "; ".join(filter(None, notes)) or None

    def _probe(self, x: float) -> Generator[Request, Any, float]:
        """Request a probe, and return its BLER as a share of the BLER of guessing."""
        counts = yield Probe(x)
        return counts.block_errors / counts.blocks / (1 - _chance(counts))

    def _find_waterfall(self) -> Generator[Request, Any, float]:
        """An SNR where about half of the blocks fail. A misleading probe costs only more points."""
        rates: dict[float, float] = {}
        rates[self._start] = yield from self._probe(self._start)
        fails = rates[self._start] >= _MID_BLER
        previous = self._start
        for x in walk(self._start, HIGHEST_DB if fails else LOWEST_DB):
            rates[x] = yield from self._probe(x)
            if (rates[x] >= _MID_BLER) != fails:
                bad, good = sorted((previous, x))
                return (yield from self._halve(rates, bad, good))
            previous = x
        if not fails:
            return LOWEST_DB
        # A receiver may break down at high SNRs, and work only below the start.
        for x in walk(self._start, LOWEST_DB):
            rates[x] = yield from self._probe(x)
        return min(rates, key=lambda x: (rates[x], -x))

    def _halve(
        self, rates: dict[float, float], bad: float, good: float
    ) -> Generator[Request, Any, float]:
        """Close in on the waterfall between two probes. Returns the SNR just past it."""
        while rates[bad] - rates[good] >= _STEEP_FALL and good - bad >= 4 * _NARROWEST_DB:
            x = middle(bad, good)
            rates[x] = yield from self._probe(x)
            if rates[x] >= _MID_BLER:
                bad = x
            else:
                good = x
        self._first_step = good - bad
        return good

    def _points(self) -> Points:
        """The curve as it is measured so far."""
        snrs = sorted(self._curve)
        rate, low, high = np.array([block_interval(self._curve[x]) for x in snrs]).T
        return Points(np.array(snrs), rate, low, high)

    def _next_goals(self, points: Points) -> Goals:
        """The goals of the first rule that is not met, or none once all are.

        Each rule is a method that returns no goals if it is met.
        """
        goals = self._steady() or self._span(points) or self._resolve(points)
        for target in self._targets:
            goals = goals or self._pin_down(points, target)
        return goals

    def _more(self, frames: dict[float, float]) -> Goals:
        """Goals for those of these SNRs that have fewer frames, and may still have more."""
        return {
            x: Goal(math.inf, wanted)
            for x, wanted in frames.items()
            if self._curve[x].frames < min(wanted, self._sweep.max_frames)
        }

    def _first_goal(self, target: float) -> Goal:
        """Frames enough to tell on which side of the target a point lies, unless it is close."""
        return Goal(self._sweep.min_block_errors, _FIRST_ERRORS / target)

    def _steady(self) -> Goals:
        """Rule: the BLER of every point has a standard error of at most `_STANDARD_ERROR`."""
        frames = {}
        for x, counts in self._curve.items():
            rate = counts.block_errors / counts.blocks
            frames[x] = max(rate * (1 - rate) / _STANDARD_ERROR**2, _FEWEST_FRAMES)
        return self._more(frames)

    def _span(self, points: Points) -> Goals:
        """Rule: the points reach from the top of the waterfall to its foot, and past every target.

        Only the end of the range stops this, since a curve that is level may yet fall.
        """
        chance = _chance(self._curve[points.x[0]])
        top = max(_TOP_BLER - _CHANCE_MARGIN * chance, self._targets[0])
        if points.rate[0] < top and points.x[0] > LOWEST_DB:
            new = outwards(self._curve, top, -1, self._first_step)
            return {new: _NEW_POINT}
        bottom = min(_BOTTOM_BLER, self._targets[-1])
        if points.rate.min() >= bottom and points.x[-1] < HIGHEST_DB:
            new = outwards(self._curve, bottom, 1, self._first_step)
            return {new: self._first_goal(self._targets[-1])}
        return {}

    def _resolve(self, points: Points) -> Goals:
        """Rule: the throughput can be interpolated between any two neighbours."""
        too_far = ~resolved(points.x, points.rate) & (np.diff(points.x) >= _NARROWEST_DB)
        return {
            middle(points.x[left], points.x[left + 1]): _NEW_POINT
            for left in np.flatnonzero(too_far)
        }

    def _pin_down(self, points: Points, target: float) -> Goals:
        """Rule: the SNR at the target is known to the tolerance, or the curve surely misses it."""
        left = find_fall(points, target)
        if left is None:
            in_doubt = points.x[(points.low <= target) & (target <= points.high)].tolist()
            return self._more({x: _MOST_GROWTH * self._curve[x].frames for x in in_doubt})
        return (
            self._confirm(float(points.x[left + 1]), target)
            or self._close_in(points, left, target)
            or self._narrow(points, left, target)
        )

    def _confirm(self, x: float, target: float) -> Goals:
        """Rule: a point that seems to lie below the target has had the frames to show that."""
        counts = self._curve[x]
        goal = self._first_goal(target)
        most_frames = min(goal.frames, self._sweep.max_frames)
        if counts.block_errors < goal.errors and counts.frames < most_frames:
            return {x: goal}
        return {}

    def _close_in(self, points: Points, left: int, target: float) -> Goals:
        """Rule: the two points around the target are close enough to interpolate between."""
        start, stop = points.snrs_of_step(left).tolist()
        if stop - start < _NARROWEST_DB:
            return {}

        aim = logit(target)
        above, below = logit(points.rates_of_step(left)) - aim
        sure_fall = logit(points.low[left]) - logit(points.high[left + 1])
        too_far = sure_fall > _LONG_FALL or above >= _FAR or below <= -_FAR

        chord = find_chord(points, target)
        bend = max(interpolation_error(points, chord, target)) if chord else 0.0
        has_shape = sure_fall > _SHORT_FALL or (chord and may_hide_a_plateau(points, chord))
        too_bent = bend > _BEND_SHARE * self._sweep.tolerance_db and has_shape
        if not too_far and not too_bent:
            return {}

        offset = _NEAR if above > -below else -_NEAR  # it replaces the further of the two
        new = between(self._curve, start, stop, [aim + share * offset for share in _AIM_SHARES])
        return {new: self._first_goal(target)}

    def _narrow(self, points: Points, left: int, target: float) -> Goals:
        """Rule: the interval of the SNR at the target is within the tolerance."""
        snr = crossing(points, target)
        shortfall = self._shortfall(points, left, target, snr)
        if shortfall <= 1:
            return {}

        # The point with the fewest frames for its weight grows, and the others keep up with it.
        weights = _weights(points, left, snr)
        frames_per_weight = [
            self._curve[x].frames / weight
            for x, weight in weights.items()
            if self._curve[x].frames < self._sweep.max_frames
        ]
        growth = min(max(_GROWTH_MARGIN * shortfall, _LEAST_GROWTH), _MOST_GROWTH)
        wanted_per_weight = growth * min(frames_per_weight, default=0)
        return self._more({x: wanted_per_weight * weight for x, weight in weights.items()})

    def _shortfall(self, points: Points, left: int, target: float, snr: Crossing) -> float:
        """By what factor the frames around the target are too few. At most 1 if they suffice."""
        half_width = (snr.high - snr.low) / 2
        for_tolerance = (half_width / self._sweep.tolerance_db) ** 2  # width goes as frames^-1/2
        if math.isnan(for_tolerance):
            for_tolerance = _OPEN_SHORTFALL

        errors_wanted = self._sweep.min_block_errors
        chord = find_chord(points, target)
        if chord and follows_a_level_stretch(points, chord):
            errors_wanted = max(errors_wanted, _PLATEAU_ERRORS)
        errors = sum(self._curve[x].block_errors for x in points.snrs_of_step(left).tolist())
        return max(for_tolerance, errors_wanted / errors)

    def _note(self, points: Points, target: float) -> str | None:
        """A message on what the search could not do for a target, if anything."""
        if points.low.min() > target:
            return f"BLER {target:g} is not reached: {_why_not_reached(points)}"
        if points.high[0] < target:
            return f"the BLER is below {target:g} even at {LOWEST_DB:g} dB"
        _, low, high = crossing(points, target)
        if (high - low) / 2 <= self._sweep.tolerance_db:
            return None
        return (
            f"the SNR at BLER {target:g} is not known to {self._sweep.tolerance_db:g} dB within "
            f"max_frames = {self._sweep.max_frames}; raise one of them"
        )


def _weights(points: Points, left: int, snr: Crossing) -> dict[float, float]:
    """How to share out frames among the points that the interval of `snr` rests on, by SNR."""
    start, stop = points.snrs_of_step(left).tolist()
    if not math.isfinite(snr.value):
        return {start: 0.5, stop: 0.5}
    share = (snr.value - start) / (stop - start)
    weights = {start: max(1 - share, _LEAST_WEIGHT), stop: max(share, _LEAST_WEIGHT)}

    # The interval also rests on every other step that it reaches. An end that is NaN reaches all.
    for index, x in enumerate(points.x.tolist()):
        reached_left = index < left and not snr.low >= points.x[index + 1]
        reached_right = index > left + 1 and not snr.high <= points.x[index - 1]
        if reached_left or reached_right:
            weights[x] = _LEAST_WEIGHT
    return weights


def _why_not_reached(points: Points) -> str:
    """Whether a curve that misses its target rises again, is still falling, or has a floor."""
    last = points.rate[-1]
    best = points.high.argmin()
    if _SURE_RISE * points.high[best] < points.low[-1]:
        return (
            f"the curve falls to {points.rate[best]:.2g} at an SNR of {points.x[best]:g} dB, "
            f"and rises again to {last:.2g}"
        )
    earlier = points.low[points.x <= HIGHEST_DB - _LEVEL_DB]
    if earlier.size and earlier[-1] > points.high[-1]:
        return f"the curve is still falling at {HIGHEST_DB:g} dB, where it is at {last:.2g}"
    return f"the curve has a floor near {last:.2g}, up to {HIGHEST_DB:g} dB"
