"""Extrinsic LLRs from a list (eqs. 12-14), with the list's entries across the lanes."""

from typing import NamedTuple

import numpy as np

from detectors.inputs import MAX_LLR, Rule
from detectors.llr.terms import Terms, allocate_terms, bit_cost, clipped, posteriors, weigh
from idd_kernels.compiling import inline, kernel
from idd_kernels.memory import load, padded, store
from idd_kernels.threads import run_kernel
from idd_kernels.vector import WIDTH, lane_max, lane_min, splat, where


class Lists(NamedTuple):
    """A list of `size` vectors for each channel use: in no order, padded to whole vectors."""

    label: np.ndarray  # [batch, tx, entry], uint16
    cost: np.ndarray  # [batch, entry]: |y - h s|^2 plus a constant per vector; inf as padding
    nodes: np.ndarray  # [batch]: nodes expanded
    truncated: np.ndarray  # [batch]: the node budget ran out
    size: int

    def followed_by(self, other: "Lists") -> "Lists":
        """These lists, and then the `other` ones."""
        arrays = zip(self[:-1], other[:-1], strict=True)
        return Lists._make([*map(np.concatenate, arrays), self.size])


def allocate_lists(batch: int, tx: int, size: int) -> Lists:
    """Room for `batch` lists of `size`."""
    return Lists(
        np.empty((batch, tx, padded(size)), np.uint16),
        np.empty((batch, padded(size))),
        np.empty(batch, np.int64),
        np.empty(batch, np.bool_),
        size,
    )


class _Job(NamedTuple):
    lists: Lists
    no: np.ndarray  # with a row for each list
    rows: np.ndarray  # the lists in hand; `prior` and `out` have a row for each of these
    prior: np.ndarray
    rule: Rule
    out: np.ndarray


@inline
def cost_range(cost: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest cost of one padded list."""
    nearest, farthest = splat(np.inf), splat(0.0)
    for entry in range(0, len(cost), WIDTH):
        values = load(cost, entry)
        nearest, farthest = min(nearest, values), max(farthest, where(values < np.inf, values, 0.0))
    return lane_min(nearest), lane_max(farthest)


@inline
def _add_priors(cost: np.ndarray, label: np.ndarray, prior: np.ndarray) -> None:
    tx, bits = prior.shape
    for stream in range(tx):
        for bit in range(bits):
            llr, mask = prior[stream, bit], 1 << (bits - 1 - bit)
            if llr != 0:
                for entry in range(0, len(cost), WIDTH):
                    added = bit_cost(load(label, (stream, entry)), mask, llr)
                    store(cost, entry, load(cost, entry) + added)


@kernel
def _list_llrs(job: _Job, terms: Terms, start: int, stop: int) -> None:
    (_, tx, bits), clip = job.prior.shape, job.rule.clip
    for row in range(start, stop):
        vector, prior, out = job.rows[row], job.prior[row], job.out[row]
        distance, label = job.lists.cost[vector], job.lists.label[vector]
        nearest, farthest = cost_range(distance)
        scale = 1 / job.no[vector]  # the noise is CN(0, no): eq. 13 has no factor 2
        for entry in range(0, len(distance), WIDTH):
            store(terms.cost, entry, (load(distance, entry) - nearest) * scale)
        _add_priors(terms.cost, label, prior)  # -ln phi(s) of eq. 13
        weigh(terms)
        # A counter-hypothesis that the list lacks is at least as far as its last entry.
        missing = clip if clip < MAX_LLR else min(max((farthest - nearest) * scale, 1.0), MAX_LLR)
        for stream in range(tx):
            posteriors(out[stream], terms, label[stream], job.rule.app)
            for bit in range(bits):
                bound = missing if abs(out[stream, bit]) == np.inf else clip
                out[stream, bit] = clipped(out[stream, bit] - prior[stream, bit], bound)


def list_llrs(
    lists: Lists, no: np.ndarray, rows: np.ndarray, prior: np.ndarray, rule: Rule
) -> np.ndarray:
    """Extrinsic LLRs, shaped as `prior [len(rows), tx, bits]`, from the lists of `rows`."""
    job = _Job(lists, no, rows, prior, rule, np.empty(prior.shape))
    run_kernel(_list_llrs, job, lambda: allocate_terms(lists.size), len(rows), 1024)
    return job.out
