"""The paper's complexity analysis (section VII).

As there, n is the number of streams, and the levels k of the tree count from n at the root down to
1 at the leaves. A radius is always a squared one.
"""

import numpy as np
from numpy.typing import ArrayLike

from detectors.constellation import Constellation
from detectors.inputs import checked_observation
from detectors.sphere.paper.search import Plan, radius_factor, run_plan
from detectors.sphere.paper.variants import COUNTERS, VARIANTS
from detectors.sphere.search import Search
from idd_kernels import checks

_CENTRE_FLOPS = 6  # to enter a node, for each stream that is fixed above it
_CIRCULAR_TEST_FLOPS = 6
_SPHERE_TEST_FLOPS = 9
_NO_NODE_BUDGET = 1 << 62


def first_radius(tx: int, no: float, probability: float = 0.99) -> float:
    """alpha n sigma^2: the squared radius that holds the sent vector with `probability`.

    Example:
        With one stream |v|^2 is exponential, so the radius is -no ln(1 - probability).

        >>> import idd
        >>> round(idd.first_radius(tx=1, no=1.0), 3)  # ln 100
        4.605
    """
    if not 0 < probability < 1:
        raise ValueError(f"probability must lie between 0 and 1 (got {probability})")
    return radius_factor(tx, probability) * tx * no


def count_at_radius(
    constellation: Constellation,
    y: ArrayLike,
    h: ArrayLike,
    radius: ArrayLike,
    variant: str = "csd",
) -> dict[str, np.ndarray]:
    """Count the work of one sweep at a squared `radius` that neither shrinks nor grows.

    `y` is `[batch, rx]`, `h` is `[batch, rx, tx]`, and `radius` is a scalar or `[batch]`. The
    result has an array `[batch]` for each counter of `SearchResult`, by its name.

    Example:
        Of the BPSK points only +1 lies within the radius. Both take a sphere test, of 9 FLOPs.

        >>> import idd
        >>> bpsk = idd.Constellation.named("bpsk")
        >>> counts = idd.count_at_radius(bpsk, y=[[0.9]], h=[[[1.0]]], radius=1.0, variant="sd")
        >>> counts["nodes"], counts["sphere_tests"], counts["flops"]
        (array([1]), array([2]), array([18]))
    """
    checks.choice("variant", variant, VARIANTS)
    if not (np.asarray(radius) > 0).all():
        raise ValueError(f"radius must be positive (got {np.min(radius)})")
    # The radius is checked and broadcast as a noise variance is.
    observation = checked_observation(y, h, radius)
    no_pruning = np.zeros(observation.tx)
    plan = Plan(VARIANTS[variant], radius=observation.no, margin=no_pruning, shrink=False)
    search = Search(constellation.points, size=1, budget=_NO_NODE_BUDGET)
    _, table = run_plan(search, observation, plan)
    return dict(zip(COUNTERS, table.T, strict=True))


def flops_at_radius(
    size: int, in_sphere: ArrayLike, in_circle: ArrayLike | None = None
) -> np.ndarray:
    """The FLOPs of one sweep, from the nodes on each level, for a constellation of `size` points.

    This is eq. 17, or eq. 18 if `in_circle` is given. `in_sphere [..., k - 1]` is N_k^sc of eq. 15:
    the nodes of level k inside the sphere. `in_circle [..., k - 1]` is N_k^cc of eq. 16: the points
    that pass the circular test on level k.

    Example:
        Two QPSK streams. The root tests 4 children, for 36 FLOPs. Three of them are inside the
        sphere, and each costs 6 to enter and 36 to test its own children.

        >>> import idd
        >>> int(idd.flops_at_radius(4, in_sphere=[1, 3]))
        162
    """
    in_sphere = np.asarray(in_sphere)
    n = in_sphere.shape[-1]
    root = np.ones_like(in_sphere[..., :1])
    parents = np.concatenate([in_sphere[..., 1:], root], axis=-1)
    centre = _CENTRE_FLOPS * (n - np.arange(1, n + 1))
    if in_circle is None:
        return ((centre + _SPHERE_TEST_FLOPS * size) * parents).sum(axis=-1)
    per_parent = centre + _SPHERE_TEST_FLOPS * np.asarray(in_circle)
    return (_CIRCULAR_TEST_FLOPS * size + per_parent * parents).sum(axis=-1)


def _beta(constellation: Constellation, tx: int, snr_db: float, gain: ArrayLike) -> np.ndarray:
    """(E|s - s'|^2 gain SNR + 1) / (alpha n), for two points s and s' that are drawn at random."""
    mean_squared_distance = 2 * np.var(constellation.points)
    snr = 10 ** (snr_db / 10)
    return (mean_squared_distance * np.asarray(gain) * snr + 1) / first_radius(tx, 1.0)


def beta_c(constellation: Constellation, tx: int, snr_db: float) -> float:
    """Eq. 24. At least a share 1 - beta_c of the points passes the circular test, on average.

    Example:
        For points of mean 0 and energy 1 it is (2 SNR + 1) / (alpha n), here 3 / ln 100.

        >>> import idd
        >>> round(idd.beta_c(idd.Constellation.named("qpsk"), tx=1, snr_db=0), 3)
        0.651
    """
    return float(_beta(constellation, tx, snr_db, 1.0))


def flops_lower_bound(
    constellation: Constellation, tx: int, snr_db: float, variant: str = "csd"
) -> float:
    """A lower bound on the mean FLOPs of one sweep at the first radius, for rx = tx.

    It is Theorem 7 for `variant="csd"`, and Theorem 8 for `"sd"`.

    Example:
        With one stream, the plain search gives each of the 4 points a sphere test of 9 FLOPs.

        >>> import idd
        >>> idd.flops_lower_bound(idd.Constellation.named("qpsk"), tx=1, snr_db=0, variant="sd")
        36.0
    """
    checks.choice("variant", variant, ("csd", "sd"))
    size = float(constellation.size)
    fixed = tx - np.arange(1, tx + 1)  # n - k: the streams above each level
    sphere_share = np.maximum(1 - fixed * _beta(constellation, tx, snr_db, fixed / tx), 0)
    centres = _CENTRE_FLOPS * fixed * sphere_share
    sphere_tests = _SPHERE_TEST_FLOPS * size ** (fixed + 1) * sphere_share
    if variant == "sd":
        return float((centres + sphere_tests).sum())
    circle_share = max(1 - beta_c(constellation, tx, snr_db), 0)
    circular_tests = _CIRCULAR_TEST_FLOPS * size
    return float((circular_tests + centres + sphere_tests * circle_share).sum())
