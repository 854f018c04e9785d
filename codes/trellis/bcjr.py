"""The BCJR algorithm, with extrinsic LLRs for the coded bits as well as the message."""

from typing import NamedTuple

import numpy as np

from idd_kernels.compiling import inline, kernel

#: Callers clip LLRs here. With the floor below, it keeps the probabilities in range.
LLR_LIMIT = 40.0
_FLOOR = 1e-100  # of a reachable state's share, which caps the output near 200


class Trellis(NamedTuple):
    """One step of a shift register that starts in state 0. Both arrays are [state, input]."""

    following: np.ndarray
    label: np.ndarray  #: the branch's outputs from bit 0 up, then its input


@inline
def _join(one: float, other: float, exact: bool) -> float:
    return one + other if exact else max(one, other)


@inline
def _normalise(shares: np.ndarray) -> None:
    largest = 0.0
    for share in shares:
        largest = max(largest, share)
    scale = 1 / largest
    for state in range(len(shares)):
        shares[state] = max(shares[state] * scale, _FLOOR) if shares[state] > 0 else 0.0


@inline
def _weigh_labels(weights: np.ndarray, llr: np.ndarray) -> None:
    """The probability of each label in one step, up to a factor."""
    weights[0] = 1.0
    for bit in range(len(llr)):
        other = np.exp(-abs(llr[bit]))
        if_zero, if_one = (other, 1.0) if llr[bit] > 0 else (1.0, other)
        for label in range(1 << bit):
            weights[label | 1 << bit] = weights[label] * if_one
            weights[label] *= if_zero
    for label in range(len(weights)):
        weights[label] = max(weights[label], _FLOOR)


class _Job(NamedTuple):
    trellis: Trellis
    llr: np.ndarray
    terminated: bool
    exact: bool
    out: np.ndarray


class _Workspace(NamedTuple):
    forward: np.ndarray  # [step + 1, state]
    weights: np.ndarray  # [step, label]
    later: np.ndarray  # [state]: the backward recursion at the next step
    backward: np.ndarray  # [state]: and at this one
    by_label: np.ndarray  # [label]


@kernel
def _bcjr(job: _Job, w: _Workspace) -> None:
    trellis, llr, terminated, exact, out = job
    forward, weights, later, backward, by_label = w
    (words, steps, bits), states = llr.shape, len(later)
    for word in range(words):
        forward[:] = 0.0
        forward[0, 0] = 1.0
        for step in range(steps):
            _weigh_labels(weights[step], llr[word, step])
            for state in range(states):
                for bit in range(2):
                    target = trellis.following[state, bit]
                    mass = forward[step, state] * weights[step, trellis.label[state, bit]]
                    forward[step + 1, target] = _join(forward[step + 1, target], mass, exact)
            _normalise(forward[step + 1])
        later[:] = 0.0 if terminated else 1.0
        later[0] = 1.0
        for step in range(steps - 1, -1, -1):
            by_label[:] = 0.0
            for state in range(states):
                total = 0.0
                for bit in range(2):
                    label = trellis.label[state, bit]
                    mass = weights[step, label] * later[trellis.following[state, bit]]
                    total = _join(total, mass, exact)
                    by_label[label] = _join(by_label[label], forward[step, state] * mass, exact)
                backward[state] = total
            _normalise(backward)
            later, backward = backward, later
            for bit in range(bits):
                ones, zeros = 1e-305, 1e-305
                for label in range(1 << bits):
                    if label >> bit & 1:
                        ones = _join(ones, by_label[label], exact)
                    else:
                        zeros = _join(zeros, by_label[label], exact)
                out[word, step, bit] = np.log(ones / zeros) - llr[word, step, bit]


def bcjr(trellis: Trellis, llr: np.ndarray, terminated: bool, exact: bool) -> np.ndarray:
    """Extrinsics for `llr [words, steps, outputs + 1]`, whose last column is the input bit's.

    Works on scaled probabilities: with sums if `exact` (log-MAP), else with maxima (max-log).
    """
    steps, labels, states = llr.shape[1], 1 << llr.shape[2], len(trellis.following)
    job = _Job(trellis, llr, terminated, exact, np.empty_like(llr))
    shapes = (steps + 1, states), (steps, labels), (states,), (states,), (labels,)
    _bcjr(job, _Workspace(*(np.empty(shape) for shape in shapes)))
    return job.out
