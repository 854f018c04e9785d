"""Extrinsic LLRs from a list of candidate vectors (eqs. 12-14 of the paper).

    L(bit) = ln(sum of phi(s) with the bit 1 / sum of phi(s) with the bit 0) - prior(bit),
    phi(s) = exp(-|y - h s|^2 / no) P(s),

where both sums run over the list. Each lane holds one entry of the list.
"""

from typing import NamedTuple

import numpy as np

from detectors.inputs import MAX_LLR, Rule
from detectors.llr.terms import Terms, allocate_terms, bit_cost, clipped, posteriors, weigh
from idd_kernels.compiling import inline, kernel
from idd_kernels.memory import load, padded, store
from idd_kernels.threads import run_kernel
from idd_kernels.vector import WIDTH, lane_max, lane_min, splat, where

_LEAST_ONE_SIDED_LLR = 1.0  # the least magnitude for a bit that has one value throughout the list
_CHUNK = 1024  # the vectors that a thread takes at a time


class Lists(NamedTuple):
    """A list of `size` candidates for each channel use, unsorted and padded to whole lanes."""

    label: np.ndarray  # [batch, tx, entry], uint16
    cost: np.ndarray  # [batch, entry]: |y - h s|^2 plus a constant per vector; inf as padding
    nodes: np.ndarray  # [batch]: nodes expanded
    truncated: np.ndarray  # [batch]: the node budget ran out
    size: int

    def followed_by(self, other: "Lists") -> "Lists":
        """These lists, and then the `other` ones."""
        return Lists(
            label=np.concatenate((self.label, other.label)),
            cost=np.concatenate((self.cost, other.cost)),
            nodes=np.concatenate((self.nodes, other.nodes)),
            truncated=np.concatenate((self.truncated, other.truncated)),
            size=self.size,
        )


def allocate_lists(batch: int, tx: int, size: int) -> Lists:
    """Uninitialised storage for `batch` lists of `size`."""
    return Lists(
        label=np.empty((batch, tx, padded(size)), np.uint16),
        cost=np.empty((batch, padded(size))),
        nodes=np.empty(batch, np.int64),
        truncated=np.empty(batch, np.bool_),
        size=size,
    )


class _Job(NamedTuple):
    lists: Lists
    no: np.ndarray  # with a row for each list
    rows: np.ndarray  # the lists to use; `prior` and `out` have a row for each of these
    prior: np.ndarray
    rule: Rule
    out: np.ndarray


@inline
def cost_range(cost: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest cost of one padded list."""
    nearest = splat(np.inf)
    farthest = splat(0.0)
    for entry in range(0, len(cost), WIDTH):
        values = load(cost, entry)
        nearest = min(nearest, values)
        farthest = max(farthest, where(values < np.inf, values, 0.0))
    return lane_min(nearest), lane_max(farthest)


@inline
def _add_priors(cost: np.ndarray, label: np.ndarray, prior: np.ndarray) -> None:
    """Add -ln P(s) to `cost [entry]`, from `label [stream, entry]` and `prior [stream, bit]`."""
    tx, bits = prior.shape
    for stream in range(tx):
        for bit in range(bits):
            llr = prior[stream, bit]
            mask = 1 << (bits - 1 - bit)
            if llr != 0:
                for entry in range(0, len(cost), WIDTH):
                    added = bit_cost(load(label, (stream, entry)), mask, llr)
                    store(cost, entry, load(cost, entry) + added)


@kernel
def _list_llrs(job: _Job, terms: Terms, start: int, stop: int) -> None:
    """Write the rows `start` to `stop` of `job.out`, by the equation at the top of this file."""
    _, tx, bits = job.prior.shape
    clip = job.rule.clip
    for row in range(start, stop):
        vector = job.rows[row]
        prior = job.prior[row]
        out = job.out[row]
        distance = job.lists.cost[vector]
        label = job.lists.label[vector]

        nearest, farthest = cost_range(distance)
        scale = 1 / job.no[vector]  # the noise is CN(0, no): eq. 13 has no factor 2
        for entry in range(0, len(distance), WIDTH):
            store(terms.cost, entry, (load(distance, entry) - nearest) * scale)
        _add_priors(terms.cost, label, prior)  # -ln phi(s) of eq. 13
        weigh(terms)

        if clip < MAX_LLR:
            one_sided_llr = clip
        else:
            # A counter-hypothesis that the list lacks is at least as far as its last entry.
            spread = (farthest - nearest) * scale
            one_sided_llr = min(max(spread, _LEAST_ONE_SIDED_LLR), MAX_LLR)
        for stream in range(tx):
            posteriors(out[stream], terms, label[stream], job.rule.app)
            for bit in range(bits):
                bound = one_sided_llr if abs(out[stream, bit]) == np.inf else clip
                out[stream, bit] = clipped(out[stream, bit] - prior[stream, bit], bound)


def list_llrs(
    lists: Lists, no: np.ndarray, rows: np.ndarray, prior: np.ndarray, rule: Rule
) -> np.ndarray:
    """Extrinsic LLRs, shaped as `prior [len(rows), tx, bits]`, from the lists of `rows`."""
    job = _Job(lists, no, rows, prior, rule, np.empty(prior.shape))
    run_kernel(_list_llrs, job, lambda: allocate_terms(lists.size), len(rows), _CHUNK)
    return job.out
