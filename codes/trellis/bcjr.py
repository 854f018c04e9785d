"""The BCJR algorithm, with extrinsic LLRs for the coded bits as well as the message."""

from typing import NamedTuple

import numpy as np

from idd_kernels.compiling import inline, kernel

#: Callers clip LLRs here. With the floor below, it keeps the probabilities in range.
LLR_LIMIT = 40.0
_FLOOR = 1e-100  # of a reachable state's scaled probability, which caps the output near 200
_TINY = 1e-305  # keeps the ratio of two sums of probabilities positive and finite


class Trellis(NamedTuple):
    """One step of a shift register that starts in state 0."""

    following: np.ndarray  #: [state, input], the state that the branch leads to
    label: np.ndarray  #: [state, input], the branch's outputs from bit 0 up, and then its input


@inline
def _join(one: float, other: float, exact: bool) -> float:
    """The sum of two probabilities if `exact`, and otherwise the larger."""
    return one + other if exact else max(one, other)


@inline
def _normalise(probabilities: np.ndarray) -> None:
    """Scale the largest to 1. Those of reachable states stay at or above `_FLOOR`."""
    largest = 0.0
    for probability in probabilities:
        largest = max(largest, probability)
    scale = 1 / largest
    for state in range(len(probabilities)):
        probability = probabilities[state]
        probabilities[state] = max(probability * scale, _FLOOR) if probability > 0 else 0.0


@inline
def _weigh_labels(gamma: np.ndarray, llr: np.ndarray) -> None:
    """gamma[label] = the product of the probabilities of its bits, up to a common factor."""
    gamma[0] = 1.0
    for bit in range(len(llr)):
        unlikely = np.exp(-abs(llr[bit]))
        if_zero, if_one = (unlikely, 1.0) if llr[bit] > 0 else (1.0, unlikely)
        for label in range(1 << bit):
            gamma[label | (1 << bit)] = gamma[label] * if_one
            gamma[label] *= if_zero
    for label in range(len(gamma)):
        gamma[label] = max(gamma[label], _FLOOR)


class _Job(NamedTuple):
    trellis: Trellis
    llr: np.ndarray  #: [codewords, steps, bits of a label]
    terminated: bool
    exact: bool
    out: np.ndarray  #: the extrinsics, in the shape of `llr`


class _Workspace(NamedTuple):
    alpha: np.ndarray  #: [steps + 1, states], the forward recursion
    gamma: np.ndarray  #: [steps, labels], the branch weights
    next_beta: np.ndarray  #: [states], the backward recursion after the current step
    beta: np.ndarray  #: [states], and before it
    by_label: np.ndarray  #: [labels], the posterior of each label in the current step


@kernel
def _bcjr(job: _Job, workspace: _Workspace) -> None:
    """With sums over the branches s -> s' of step t, or with maxima unless `job.exact`:

    alpha[t + 1, s'] = sum of alpha[t, s] gamma[t, label]
    beta[t, s] = sum of gamma[t, label] beta[t + 1, s']
    P(label) = sum of alpha[t, s] gamma[t, label] beta[t + 1, s']
    out[t, bit] = ln(P(the labels with that bit set) / P(the others)) - llr[t, bit]
    """
    trellis, llr, terminated, exact, out = job
    alpha, gamma, next_beta, beta, by_label = workspace
    codewords, steps, bits = llr.shape
    states = len(next_beta)
    for codeword in range(codewords):
        alpha[:] = 0.0
        alpha[0, 0] = 1.0
        for step in range(steps):
            _weigh_labels(gamma[step], llr[codeword, step])
            for state in range(states):
                for bit in range(2):
                    target = trellis.following[state, bit]
                    mass = alpha[step, state] * gamma[step, trellis.label[state, bit]]
                    alpha[step + 1, target] = _join(alpha[step + 1, target], mass, exact)
            _normalise(alpha[step + 1])

        next_beta[:] = 0.0 if terminated else 1.0
        next_beta[0] = 1.0
        for step in range(steps - 1, -1, -1):
            by_label[:] = 0.0
            for state in range(states):
                total = 0.0
                for bit in range(2):
                    label = trellis.label[state, bit]
                    mass = gamma[step, label] * next_beta[trellis.following[state, bit]]
                    total = _join(total, mass, exact)
                    by_label[label] = _join(by_label[label], alpha[step, state] * mass, exact)
                beta[state] = total
            _normalise(beta)
            next_beta, beta = beta, next_beta

            for bit in range(bits):
                ones = _TINY
                zeros = _TINY
                for label in range(1 << bits):
                    if (label >> bit) & 1:
                        ones = _join(ones, by_label[label], exact)
                    else:
                        zeros = _join(zeros, by_label[label], exact)
                out[codeword, step, bit] = np.log(ones / zeros) - llr[codeword, step, bit]


def bcjr(trellis: Trellis, llr: np.ndarray, terminated: bool, exact: bool) -> np.ndarray:
    """Extrinsics for `llr [codewords, steps, outputs + 1]`, whose last column is the input bit's.

    Works on scaled probabilities: with sums if `exact` (log-MAP), else with maxima (max-log).
    """
    _, steps, bits = llr.shape
    labels = 1 << bits
    states = len(trellis.following)
    job = _Job(trellis, llr, terminated, exact, np.empty_like(llr))
    workspace = _Workspace(
        alpha=np.empty((steps + 1, states)),
        gamma=np.empty((steps, labels)),
        next_beta=np.empty(states),
        beta=np.empty(states),
        by_label=np.empty(labels),
    )
    _bcjr(job, workspace)
    return job.out
