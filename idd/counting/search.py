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
from idd.counting.crossing import crossing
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

_STEEP_FALL = 0.6  # probes close in on the waterfall while it falls by more between two of them
_NARROWEST_DB = 4 * FINEST_DB  # no point goes between two that are closer

# The waterfall, as the throughput needs it.
_TOP_BLER = 0.99
_CHANCE_MARGIN = 1.2  # a BLER nears that of guessing only slowly
_BOTTOM_BLER = 0.03
_STANDARD_ERROR = 0.03  # of the BLER of each point
_FEWEST_FRAMES = 64

# The two points around a target, in log odds of an error.
_FIRST_ERRORS = 10  # expected at the target in a new point's frames: enough to tell its side
_NEAR = math.log(3)  # a new one aims to lie within this of the target
_FAR = math.log(8)  # neither may lie further from it,
_LONG_FALL = math.log(4.5)  # nor may they surely lie further apart
_SHORT_FALL = math.log(2)  # nothing goes between two that may be closer: its slope would be noise
_BEND_SHARE = 0.6  # of the tolerance, which interpolation may take
#: Of the two points: 100 each tell a plateau from a target a fifth below it, at two sigma.
_PLATEAU_ERRORS = 200
_LEAST_WEIGHT = 0.3  # of a point in the sharing out of frames
_LEAST_GROWTH = 1.2  # of its frames in one request
_MOST_GROWTH = 3.0

_SURE_RISE = 1.5  # beyond the intervals, since the best of many points is low by chance
_LEVEL_DB = 15.0  # even Rayleigh fading falls by a factor of 30 over this


class Probe(NamedTuple):
    """Asks whether most of a few frames fail. They are not counted."""

    snr_db: float


class Goal(NamedTuple):
    """Asks that a point run until it has so many block errors, or so many frames."""

    errors: float
    frames: float


Goals = dict[float, Goal]  #: by SNR
Request = Probe | Goals
#: A probe is answered with its `Counts`, and goals with the `Counts` of each of their SNRs.
Steps = Generator[Request, Any, str | None]


def _chance(counts: Counts) -> float:
    """That a guess of a block is right. No BLER is much above 1 less this."""
    return 0.5 ** (counts.bits / counts.blocks)


class Search:
    """`steps` yields requests, is sent their counts, and returns what it could not do."""

    def __init__(self, sweep: Sweep, start_db: float) -> None:
        self._sweep = sweep
        self._start = min(max(start_db, LOWEST_DB), HIGHEST_DB)
        self._targets = sorted(set(sweep.target_bler), reverse=True)
        self._curve: Curve = {}
        self._first_step = FIRST_STEP_DB  # the width of the waterfall, as far as the probes tell

    def steps(self) -> Steps:
        """The whole search."""
        first = yield from self._find_waterfall()
        goals = {first: Goal(math.inf, _FEWEST_FRAMES)}
        while goals:
            self._curve |= yield goals
            goals = self._next_goals(self._points())
        notes = [self._note(self._points(), target) for target in self._targets]
        return "; ".join(filter(None, notes)) or None

    def _probe(self, x: float) -> Generator[Request, Any, float]:
        """The BLER of a few frames, as a share of that of guessing."""
        counts = yield Probe(x)
        return counts.block_errors / counts.blocks / (1 - _chance(counts))

    def _find_waterfall(self) -> Generator[Request, Any, float]:
        """Where about half of the blocks fail. A probe that misleads costs only more points."""
        rates = {self._start: (yield from self._probe(self._start))}
        fails = rates[self._start] >= 0.5
        previous = self._start
        for x in walk(self._start, HIGHEST_DB if fails else LOWEST_DB):
            rates[x] = yield from self._probe(x)
            if (rates[x] >= 0.5) != fails:
                return (yield from self._halve(rates, min(previous, x), max(previous, x)))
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
            if rates[x] >= 0.5:
                bad = x
            else:
                good = x
        self._first_step = good - bad
        return good

    def _points(self) -> Points:
        places = sorted(self._curve)
        rate, low, high = np.array([block_interval(self._curve[x]) for x in places]).T
        return Points(np.array(places), rate, low, high)

    def _next_goals(self, points: Points) -> Goals:
        """Those of the first rule that is not met. Nothing once all are."""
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
        """Enough to tell on which side of the target a new point lies, unless it is close."""
        return Goal(self._sweep.min_block_errors, _FIRST_ERRORS / target)

    def _steady(self) -> Goals:
        """Every point knows its BLER to `_STANDARD_ERROR`."""
        frames = {}
        for x, counts in self._curve.items():
            rate = counts.block_errors / counts.blocks
            frames[x] = max(rate * (1 - rate) / _STANDARD_ERROR**2, _FEWEST_FRAMES)
        return self._more(frames)

    def _span(self, points: Points) -> Goals:
        """The points reach from the top of the waterfall to its foot, and past every target.

        Only the end of the range stops this, since a curve that is level may yet fall.
        """
        chance = _chance(self._curve[points.x[0]])
        top = max(_TOP_BLER - _CHANCE_MARGIN * chance, self._targets[0])
        if points.rate[0] < top and points.x[0] > LOWEST_DB:
            new = outwards(self._curve, top, -1, self._first_step)
            return {new: Goal(math.inf, _FEWEST_FRAMES)}
        bottom = min(_BOTTOM_BLER, self._targets[-1])
        if points.rate.min() >= bottom and points.x[-1] < HIGHEST_DB:
            new = outwards(self._curve, bottom, 1, self._first_step)
            return {new: self._first_goal(self._targets[-1])}
        return {}

    def _resolve(self, points: Points) -> Goals:
        """The throughput can be interpolated between any two neighbours."""
        too_far = ~resolved(points.x, points.rate) & (np.diff(points.x) >= _NARROWEST_DB)
        return {
            middle(points.x[left], points.x[left + 1]): Goal(math.inf, _FEWEST_FRAMES)
            for left in np.flatnonzero(too_far)
        }

    def _pin_down(self, points: Points, target: float) -> Goals:
        """The SNR at the target is known to the tolerance, or the curve surely misses it."""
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
        """A point that seems to lie below the target has had the frames to show that."""
        counts = self._curve[x]
        goal = self._first_goal(target)
        most_frames = min(goal.frames, self._sweep.max_frames)
        if counts.block_errors < goal.errors and counts.frames < most_frames:
            return {x: goal}
        return {}

    def _close_in(self, points: Points, left: int, target: float) -> Goals:
        """A point nearer to the target, if the two around it are too far apart."""
        start, stop = points.x[left:][:2].tolist()
        if stop - start < _NARROWEST_DB:
            return {}
        aim = logit(target)
        above, below = logit(points.rate[left:][:2]) - aim
        sure_fall = logit(points.low[left]) - logit(points.high[left + 1])
        far = sure_fall > _LONG_FALL or above >= _FAR or below <= -_FAR
        chord = find_chord(points, target)
        bend = max(interpolation_error(points, chord, target)) if chord else 0.0
        has_shape = sure_fall > _SHORT_FALL or (chord and may_hide_a_plateau(points, chord))
        bent = bend > _BEND_SHARE * self._sweep.tolerance_db and has_shape
        if not far and not bent:
            return {}
        offset = _NEAR if above > -below else -_NEAR  # it replaces the further of the two
        new = between(self._curve, start, stop, [aim + 0.2 * offset, aim + 0.8 * offset])
        return {new: self._first_goal(target)}

    def _narrow(self, points: Points, left: int, target: float) -> Goals:
        """More frames for the points that the interval rests on, unless it is narrow enough."""
        value, low, high = crossing(points, target)
        start, stop = points.x[left:][:2].tolist()
        errors = self._curve[start].block_errors + self._curve[stop].block_errors
        too_wide = ((high - low) / 2 / self._sweep.tolerance_db) ** 2
        if math.isnan(too_wide):
            too_wide = 2.0
        fewest = self._sweep.min_block_errors
        chord = find_chord(points, target)
        if chord and follows_a_level_stretch(points, chord):
            fewest = max(fewest, _PLATEAU_ERRORS)
        shortfall = max(too_wide, fewest / errors)
        if shortfall <= 1:
            return {}

        share = (value - start) / (stop - start) if math.isfinite(value) else 0.5
        weights = {start: max(1 - share, _LEAST_WEIGHT), stop: max(share, _LEAST_WEIGHT)}
        # The interval also rests on every other chord that it reaches. An open end reaches all.
        for place, x in enumerate(points.x.tolist() if math.isfinite(value) else []):
            reached_left = place < left and not low >= points.x[place + 1]
            reached_right = place > left + 1 and not high <= points.x[place - 1]
            if reached_left or reached_right:
                weights[x] = _LEAST_WEIGHT
        frames = {x: self._curve[x].frames for x in weights}
        levels = [frames[x] / weights[x] for x in weights if frames[x] < self._sweep.max_frames]
        growth = min(max(1.05 * shortfall, _LEAST_GROWTH), _MOST_GROWTH)
        level = growth * min(levels, default=0)
        return self._more({x: level * weight for x, weight in weights.items()})

    def _note(self, points: Points, target: float) -> str | None:
        """What the search could not do for a target."""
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


def _why_not_reached(points: Points) -> str:
    """Of a curve whose points go to the end of the range: it rises again, falls on, or is level."""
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
