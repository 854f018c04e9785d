"""`snr_db = "auto"`: which points one curve needs, as a pure function of its counts so far.

A stored study is read by running this again on its journal, so the rules are part of the format.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from idd.counting.counts import Counts
from idd.counting.crossing import Points, crossing, find_chord, interpolation_error
from idd.counting.intervals import block_interval
from scenarios.parse.sweep import Sweep

LOWEST_DB, HIGHEST_DB = -60.0, 100.0
_FINEST_DB = 1 / 256
_NEAR = 3.0  # the points around a target lie within this factor of it
_FLOOR_DB = 15.0  # even Rayleigh fading falls by a factor of 30 over this


class Probe(NamedTuple):
    """Asks whether most of a few frames fail. They are not counted."""

    snr_db: float


class Goal(NamedTuple):
    """Asks that a point run until it has so many block errors, or so many frames."""

    errors: float
    frames: float


Request = Probe | dict[float, Goal]
Steps = Generator[Request, Counts | dict[float, Counts], str | None]


def _simplest(low: float, high: float) -> float:
    """The roundest binary fraction in a range. Curves that lie close thus share their points."""
    low, high = sorted((low, high))
    step = 16.0
    while step > _FINEST_DB and math.ceil(low / step) * step > high:
        step /= 2
    return min(max(math.ceil(low / step) * step, LOWEST_DB), HIGHEST_DB) + 0.0


def _probit(rate: float, blocks: float = 1e15) -> float:
    return float(ndtri(min(max(rate, 0.5 / blocks), 1 - 0.5 / blocks)))


def _odds(rate: Any) -> Any:
    """Ratios of these serve for high rates as ratios of the rates do for low ones."""
    return rate / (1 - np.minimum(rate, 0.9999))


class Search:
    """`steps` yields requests, is sent their counts, and returns what it could not do."""

    def __init__(self, sweep: Sweep, start_db: float) -> None:
        self._sweep, self._start = sweep, start_db
        self._counts: dict[float, Counts] = {}
        self._width = 1.0  # of the waterfall in dB, as far as the probes tell

    def _points(self) -> Points:
        places = sorted(self._counts)
        return Points(
            np.array(places), *np.array([block_interval(self._counts[x]) for x in places]).T
        )

    def _find_waterfall(self) -> Generator[Request, Counts, float]:
        """Where about half of the blocks fail: by doubling steps, and then by halving."""
        rates: dict[float, float] = {}
        x, step = self._start, 4.0
        while True:
            counts = yield Probe(x)
            rates[x] = counts.block_errors / counts.blocks
            bad = max((one for one in rates if rates[one] >= 0.5), default=None)
            good = min((one for one in rates if rates[one] < 0.5), default=None)
            if bad is None or good is None:
                if x == (LOWEST_DB if bad is None else HIGHEST_DB):
                    return x
                x = max(x - step, LOWEST_DB) if bad is None else min(x + step, HIGHEST_DB)
                step *= 2
                continue
            self._width = good - bad
            if rates[bad] - rates[good] < 0.6 or self._width < 16 * _FINEST_DB:
                return good
            x = _simplest(bad + self._width / 3, good - self._width / 3)

    def _aim(self, first: float, second: float, *odds: float) -> list[float] | None:
        """Where a Gaussian waterfall through two points has these `odds`, if it falls."""
        ends = [self._counts[x] for x in (first, second)]
        a, b = (_probit(one.block_errors / one.blocks, one.blocks) for one in ends)
        slope = (b - a) / (second - first)
        return (
            [first + (_probit(one / (1 + one)) - a) / slope for one in odds] if slope < 0 else None
        )

    def _outwards(self, points: Points, target: float, side: int) -> float:
        """The next point beyond the outer one on a side. A step is at most twice the one before."""
        x, rate = points.x[::side], points.rate[::side]
        if len(x) == 1:
            return _simplest(x[0] + side * self._width / 2, x[0] + side * self._width)
        longest = 2 * abs(x[-1] - x[-2])
        # Past the target, and far enough from the outer point to give the two a slope.
        odds, outer = _odds(target), _odds(rate[-1])
        near = (
            max(min(odds / 1.2, outer / 2), outer / 2 / _NEAR)
            if side > 0
            else max(odds * 1.2, outer * 2)
        )
        aim = self._aim(x[-2], x[-1], near, near / 2**side)
        steps = sorted(side * (one - x[-1]) for one in aim) if aim else [longest, longest]
        shortest = max(min(steps[0], longest * 0.6), longest / 8, _FINEST_DB)
        return _simplest(
            x[-1] + side * shortest, x[-1] + side * min(max(steps[1], shortest * 1.5), longest)
        )

    def _between(self, points: Points, left: int, target: float) -> float | None:
        """A point nearer to the target, if the two around it are too far apart."""
        (start, stop), (above, below) = points.x[left:][:2], _odds(points.rate[left:][:2])
        width, chord, odds = stop - start, find_chord(points, target), _odds(target)
        sure_fall = _odds(points.low[left]) / _odds(points.high[left + 1])
        far = sure_fall > 1.5 * _NEAR or not odds / 8 < below <= above < 8 * odds
        bent = (
            chord
            and max(interpolation_error(points, chord, target)) > 0.6 * self._sweep.tolerance_db
        )
        if width < 4 * _FINEST_DB or not (far or (bent and sure_fall > 2)):
            return None
        factor = _NEAR if above * below > odds**2 else 1 / _NEAR
        aim = self._aim(start, stop, odds * factor**0.2, odds * factor**0.8) or [start, stop]
        low, high = np.clip(sorted(aim), start + width / 3, stop - width / 3)
        return _simplest(min(low, high - width / 10), max(high, low + width / 10))

    def _floor(self, points: Points, target: float) -> str | None:
        x, rate = points[:2]
        earlier = np.flatnonzero(x <= x[-1] - _FLOOR_DB)
        level = earlier.size and rate[earlier[-1]] < 2 * rate[-1] and points.low[-1] > target
        if x[-1] < HIGHEST_DB and not level:
            return None
        return f"BLER {target:g} is not reached: the curve has a floor near {rate[-1]:.2g}"

    def _more_frames(self, points: Points, left: int, target: float) -> dict[float, Goal]:
        """For the points that the interval rests on. Nothing if it is narrow enough."""
        sweep, (value, low, high) = self._sweep, crossing(points, target)
        pair = points.x[left : left + 2].tolist()
        errors = sum(self._counts[x].block_errors for x in pair)
        shortfall = ((high - low) / 2 / sweep.tolerance_db) ** 2
        if shortfall <= 1 and errors >= sweep.min_block_errors:
            return {}
        shortfall = max(
            shortfall if math.isfinite(shortfall) else 2, sweep.min_block_errors / errors
        )
        share = (value - pair[0]) / (pair[1] - pair[0]) if math.isfinite(value) else 0.5
        weights = {x: max(w, 0.3) for x, w in zip(pair, (1 - share, share), strict=True)}
        for outer, inside in ((left - 1, low >= pair[0]), (left + 2, high <= pair[1])):
            if not inside and 0 <= outer < len(points.x):
                weights[float(points.x[outer])] = 0.3
        open_points = [x for x in weights if self._counts[x].frames < sweep.max_frames]
        level = min((self._counts[x].frames / weights[x] for x in open_points), default=0)
        wanted = {x: level * weights[x] * min(max(1.05 * shortfall, 1.2), 3) for x in open_points}
        return {x: Goal(math.inf, n) for x, n in wanted.items() if n > self._counts[x].frames}

    def _pin_down(self, target: float) -> Generator[Request, dict[float, Counts], str | None]:
        sweep = self._sweep
        while True:
            points = self._points()
            below = np.flatnonzero(points.rate < target)
            if not below.size and (floor := self._floor(points, target)):
                return floor
            if below.size and not below[0] and points.x[0] <= LOWEST_DB:
                return f"the BLER is below {target:g} even at {LOWEST_DB:g} dB"
            if not below.size or not below[0]:
                new = self._outwards(points, target, -1 if below.size else 1)
            elif (new := self._between(points, below[0] - 1, target)) is None:  # type: ignore[assignment]
                if not (goals := self._more_frames(points, below[0] - 1, target)):
                    break
                self._counts |= yield goals
                continue
            self._counts |= yield {new: self._first_goal(target)}
        _, low, high = crossing(self._points(), target)
        if (high - low) / 2 <= sweep.tolerance_db:
            return None
        return (
            f"the SNR at BLER {target:g} is not known to {sweep.tolerance_db:g} dB within "
            f"max_frames = {sweep.max_frames}; raise one of them"
        )

    def _first_goal(self, target: float) -> Goal:
        """Enough to tell on which side of the target a point lies, unless it is close."""
        return Goal(self._sweep.min_block_errors, 10 / target)

    def steps(self) -> Steps:
        """The waterfall first, and then each target from the highest down."""
        targets = sorted(set(self._sweep.target_bler), reverse=True)
        first = yield from self._find_waterfall()  # type: ignore[misc]
        self._counts |= yield {first: self._first_goal(targets[0])}  # type: ignore[arg-type]
        notes = []
        for target in targets:
            notes.append((yield from self._pin_down(target)))  # type: ignore[misc]
        return "; ".join(filter(None, notes)) or None
