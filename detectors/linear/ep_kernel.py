"""Expectation propagation (Minka, UAI 2001) for MIMO detection, with one channel use to a lane.

I and Q of each stream have a Gaussian site N(m, v), which starts from the prior's moments. A round
solves for the Gaussian posterior, and takes an unknown's own site out again. That leaves its cavity

    exp(pull s - precision s^2 / 2),  where

    precision = 1 / S_kk - 1 / v,  and pull = u_k / S_kk + precision m.

The cavity times the prior, on the constellation's points, is the tilted distribution. The new site
is the one that gives the posterior the tilted mean and variance. LLRs come from the last cavities.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from detectors.inputs import Detection
from detectors.lanes import complex_zero
from detectors.linear.axes import Parts
from detectors.linear.gaussian import (
    Gaussian,
    allocate_gaussian,
    coupling,
    observe,
    redundancy,
    solve,
)
from detectors.llr.across import bit_posterior, label_costs
from idd_kernels.compiling import inline, kernel
from idd_kernels.complex import Complex, abs2, complex_of, real_dot
from idd_kernels.maths import exp, log
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    lanes_of,
    load,
    load_across_as,
    load_complex,
    splat_as,
    store,
    store_across,
)
from idd_kernels.threads import run_kernel
from idd_kernels.vector import SINGLE_WIDTH, WIDTH, Vector

# A site's variance, times its stream's SNR, is at least this. Less would change no LLR, and
# 1 / v would cancel the digits of the cavity's precision.
_SHARPEST = 1e-7
_SHARPEST_SINGLE = 1e-3  # the same in single precision
_WIDEST = 10.0  # a site's variance is at most this many times the tilted one
_STRONGEST_SINGLE = 3e4  # a vector of this strength or more needs double precision
_PRIOR_STRENGTH = 10  # per unit of a prior LLR, since an extrinsic needs its digits beside it
_CHUNK_WORK = 512  # a thread takes this / tx^2 groups of vectors at a time, and at least 2


class Schedule(NamedTuple):
    """How EP iterates."""

    iterations: int
    damping: float  #: the weight of the new site


class PosteriorSummary(NamedTuple):
    """What EP makes of each whole vector, beyond its LLRs. Empty if that is not wanted."""

    evidence: np.ndarray  #: [batch]: ln of the sum over s of exp(-|y - h s|^2 / no - prior costs)
    entropy: np.ndarray  #: [batch]: of the posterior, in nats
    coupling: np.ndarray  #: [batch, tx]: see `gaussian.coupling`, under the priors alone


class _Job(NamedTuple):
    detection: Detection
    parts: Parts
    schedule: Schedule
    summary: PosteriorSummary
    strength: np.ndarray  # [batch]: how large the costs get; empty if it is not wanted


class _Workspace(NamedTuple):
    """One thread's arrays. The last axis of each is the lane."""

    gaussian: Gaussian
    prior: np.ndarray  # [stream, part, bit]
    site: np.ndarray  # [stream, RE/IM]: v
    cost: np.ndarray  # [point] of one part, under the tilted distribution
    weight: np.ndarray  # [point]: exp(lowest cost - cost)


class _Cavity(NamedTuple):
    """The cavities of one stream. The real parts are those of I, and the imaginary ones of Q."""

    precision: Complex
    pull: Complex


def _allocate(parts: Parts, rx: int, tx: int) -> _Workspace:
    dtype = parts.point.real.dtype
    gaussian = allocate_gaussian(rx, tx, dtype)
    lanes = gaussian.mean.shape[-1]
    points = parts.point.shape[1]
    return _Workspace(
        gaussian=gaussian,
        prior=aligned((tx, *parts.bit.shape, lanes), dtype),
        site=aligned((tx, 2, lanes), dtype),
        cost=aligned((points, lanes), dtype),
        weight=aligned((points, lanes), dtype),
    )


@inline
def _axis_cavity(g: Gaussian, stream: int, axis: int) -> tuple[Vector, Vector]:
    """precision = 1 / S_kk - 1 / v and pull = u_k / S_kk + precision m, for I or Q of a stream."""
    posterior = 1.0 / load(g.variance, (stream, axis))
    # The precision lies between knowing nothing and knowing all other streams, but for rounding.
    given_others = load(g.gram, (stream, stream, RE))
    precision: Any = min(max(posterior - load(g.precision, (stream, axis)), 0.0), given_others)
    pull = load(g.shift, (stream, axis)) * posterior + precision * load(g.mean, (stream, axis))
    return precision, pull


@inline
def _cavity(g: Gaussian, stream: int) -> _Cavity:
    precision_i, pull_i = _axis_cavity(g, stream, RE)
    precision_q, pull_q = _axis_cavity(g, stream, IM)
    return _Cavity(complex_of(precision_i, precision_q), complex_of(pull_i, pull_q))


@inline
def _tilt(w: _Workspace, parts: Parts, stream: int, part: int, cavity: _Cavity) -> Vector:
    """Fill `cost` and `weight` with the tilted distribution of a part. Returns the lowest cost.

    cost(s) = prior cost(s) - pull s + precision s^2 / 2. The likeliest label's prior cost is 0.
    """
    prior = w.prior[stream, part]
    of_zero = splat_as(w.cost, 0.0)  # the prior cost of the label 0
    lowest = splat_as(w.cost, np.inf)
    for bit in range(len(prior)):
        of_zero += max(load(prior, bit), 0.0)
    label_costs(w.cost, prior, of_zero)
    for point in range(len(w.cost)):
        cost = load(w.cost, point) - real_dot(cavity.pull, parts.point[part, point])
        cost += 0.5 * real_dot(cavity.precision, parts.square[part, point])
        store(w.cost, point, cost)
        lowest = min(lowest, cost)
    for point in range(len(w.cost)):
        store(w.weight, point, exp(lowest - load(w.cost, point)))
    return lowest


@inline
def _moments(w: _Workspace, parts: Parts, stream: int, cavity: _Cavity) -> tuple[Complex, Complex]:
    """The means and the variances of I and Q under the tilted distribution."""
    mean = complex_zero(w.cost)
    square = complex_zero(w.cost)
    for part in range(len(parts.point)):
        _tilt(w, parts, stream, part, cavity)
        total = splat_as(w.cost, 0.0)
        sum_of_points = complex_zero(w.cost)
        sum_of_squares = complex_zero(w.cost)
        for point in range(len(w.cost)):
            weight = load(w.weight, point)
            total += weight
            sum_of_points += weight * parts.point[part, point]
            sum_of_squares += weight * parts.square[part, point]
        scale = 1.0 / total
        mean = mean + sum_of_points * scale
        square = square + sum_of_squares * scale
    variance = square - complex_of(mean.real * mean.real, mean.imag * mean.imag)
    return mean, variance


@inline
def _update_site(w: _Workspace, job: _Job, stream: int, cavity: _Cavity, damping: float) -> None:
    """Move a stream's sites towards those that give the posterior the tilted mean and variance.

    Those are v = variance / (1 - precision variance), and m = mean + v (precision mean - pull).
    """
    g = w.gaussian
    means, variances = _moments(w, job.parts, stream, cavity)
    sharpest = _SHARPEST if lanes_of(w.cost) == WIDTH else _SHARPEST_SINGLE
    least = sharpest / (load(g.gram, (stream, stream, RE)) + 1.0 / job.parts.spacing)
    for axis, mean, variance, precision, pull in (
        (RE, means.real, variances.real, cavity.precision.real, cavity.pull.real),
        (IM, means.imag, variances.imag, cavity.precision.imag, cavity.pull.imag),
    ):
        # A tilted distribution wider than its cavity would need a negative variance. A wide site
        # takes its place, and still gives the posterior the tilted mean.
        site = max(variance, least) / max(1.0 - precision * variance, 1 / _WIDEST)
        centre = mean + site * (precision * mean - pull)
        site = damping * site + (1 - damping) * load(w.site, (stream, axis))
        centre = damping * centre + (1 - damping) * load(g.mean, (stream, axis))
        store(w.site, (stream, axis), site)
        store(g.precision, (stream, axis), 1.0 / site)
        store(g.mean, (stream, axis), centre)


@inline
def _finish_stream(w: _Workspace, job: _Job, stream: int, first: int) -> tuple[Vector, Vector]:
    """Write a stream's extrinsic LLRs. Returns its term of the evidence, and its entropy."""
    g = w.gaussian
    parts = job.parts
    out = job.detection.out
    app, clip = job.detection.rule
    cavity = _cavity(g, stream)
    bits = parts.bit.shape[1]
    evidence = splat_as(w.cost, 0.0)
    entropy = splat_as(w.cost, 0.0)
    for part in range(len(parts.point)):
        lowest = _tilt(w, parts, stream, part, cavity)
        for bit in range(bits):
            mask = 1 << (bits - 1 - bit)
            llr = bit_posterior(w.cost, w.weight, mask, app)
            llr -= load(w.prior, (stream, part, bit))
            store_across(out, (first, stream, parts.bit[part, bit]), min(max(llr, -clip), clip))
        if len(job.summary.evidence):
            total = splat_as(w.cost, 0.0)
            excess = splat_as(w.cost, 0.0)  # the weighted sum of the costs above the lowest
            for point in range(len(w.cost)):
                total += load(w.weight, point)
                excess += load(w.weight, point) * (load(w.cost, point) - lowest)
            evidence += log(total) - lowest
            entropy += log(total) + excess / total
    # The sum over the points takes the place of the integral of the site times the cavity.
    for axis, precision, pull in (
        (RE, cavity.precision.real, cavity.pull.real),
        (IM, cavity.precision.imag, cavity.pull.imag),
    ):
        mean = load(g.mean, (stream, axis))
        shift = load(g.shift, (stream, axis))
        evidence -= (pull - 0.5 * precision * mean) * mean + 0.5 * (pull - precision * mean) * shift
    return evidence + 0.5 * abs2(load_complex(g.white, stream)), entropy


@inline
def _has_whole_vectors(w: _Workspace) -> bool:
    """Whether each array of the workspace ends in one whole SIMD vector.

    Past this test the compiler knows the inner axes, so addresses need fewer products.
    """
    g = w.gaussian
    tx = len(w.site)
    lanes = lanes_of(w.cost)
    pair = (tx, 2, lanes)
    return (
        (g.gram.shape == (tx + 1, tx, 2, lanes) and g.factor.shape == (tx, 2 * tx, 2, lanes))
        and (g.mean.shape == pair and g.precision.shape == pair and g.white.shape == pair)
        and (g.shift.shape == pair and g.variance.shape == pair and w.site.shape == pair)
        and (g.columns.shape[2:] == (2, lanes) and w.prior.shape[3] == lanes)
        and (w.cost.shape[1] == lanes and w.weight.shape[1] == lanes)
    )


@kernel
def _ep_llrs(job: _Job, w: _Workspace, start: int, stop: int) -> None:
    """Run EP on the vectors from `start` to `stop`, and write what the job has arrays for."""
    if not _has_whole_vectors(w):
        raise ValueError("rows must be whole vectors")
    g = w.gaussian
    parts = job.parts
    summary = job.summary
    tx = len(w.site)
    flat = _Cavity(complex_zero(w.cost), complex_zero(w.cost))
    for first in range(start, stop, w.cost.shape[1]):
        received_energy, strength = observe(g, job.detection.observation, first, parts.spacing)
        evidence = -received_energy
        for stream in range(tx):
            for part in range(len(parts.bit)):
                for bit, place in enumerate(parts.bit[part]):
                    prior = load_across_as(job.detection.prior, (first, stream, place), w.cost)
                    store(w.prior, (stream, part, bit), prior)
                    strength = max(strength, _PRIOR_STRENGTH * abs(prior))
        if len(job.strength):
            store_across(job.strength, first, strength + received_energy)

        explained = splat_as(w.cost, 0.0)
        for iteration in range(job.schedule.iterations):
            for stream in range(tx):
                # The first round sets each site to the prior's moments.
                cavity = _cavity(g, stream) if iteration else flat
                damping = job.schedule.damping if iteration else 1.0
                _update_site(w, job, stream, cavity, damping)
            explained = solve(g)
            if iteration == 0 and len(summary.evidence):
                for stream in range(tx):
                    store_across(summary.coupling, (first, stream), coupling(g, stream))

        entropy = splat_as(w.cost, 0.0)
        for stream in range(tx):
            stream_evidence, stream_entropy = _finish_stream(w, job, stream, first)
            evidence = evidence + stream_evidence
            entropy = entropy + stream_entropy
        if len(summary.evidence):
            shared = redundancy(g)
            store_across(summary.evidence, first, evidence + explained - shared)
            store_across(summary.entropy, first, entropy - shared)


def _run(job: _Job) -> None:
    observation = job.detection.observation
    allocate = partial(_allocate, job.parts, observation.rx, observation.tx)
    groups = max(_CHUNK_WORK // observation.tx**2, 2)
    run_kernel(_ep_llrs, job, allocate, observation.batch, SINGLE_WIDTH * groups)


def _allocate_summary(rows: int, tx: int) -> PosteriorSummary:
    return PosteriorSummary(np.empty(rows), np.empty(rows), np.empty((rows, tx)))


def ep_llrs(
    parts: Parts, schedule: Schedule, detection: Detection, with_summary: bool = False
) -> PosteriorSummary:
    """Fill `detection.out`, in double precision. The result is empty unless `with_summary`."""
    rows = detection.observation.batch if with_summary else 0
    summary = _allocate_summary(rows, detection.observation.tx)
    _run(_Job(detection, parts, schedule, summary, strength=np.empty(0)))
    return summary


def ep_llrs_single(parts: Parts, schedule: Schedule, detection: Detection) -> np.ndarray:
    """Fill `detection.out`, in single precision. Returns the rows for which that is too coarse.

    Rounding costs about 1e-7 times the condition of G, which its trace bounds.
    """
    no = detection.observation.no
    symbol_energy = float((np.abs(parts.point) ** 2).mean(axis=1).sum())
    if not 1e-4 < symbol_energy < 1e4:
        return np.arange(len(no))
    single_parts = parts._replace(
        point=parts.point.astype(np.complex64), square=parts.square.astype(np.complex64)
    )
    strength = np.empty(len(no))
    _run(_Job(detection, single_parts, schedule, _allocate_summary(0, 0), strength))
    too_strong = ~(strength * max(symbol_energy, 1) < _STRONGEST_SINGLE)  # a NaN counts too
    out_of_range = (no < 1e-15) | (no > 1e15)
    return np.flatnonzero(too_strong | out_of_range)
