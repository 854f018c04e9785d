"""The paper's complexity analysis (section VII)."""

import numpy as np
from numpy.typing import ArrayLike

from detectors.constellation import Constellation
from detectors.inputs import observation
from detectors.sphere.paper.search import Plan, alpha, run_plan
from detectors.sphere.paper.variants import COUNTERS, VARIANTS
from detectors.sphere.search import Search
from idd_kernels import checks


def first_radius(tx: int, no: float, probability: float = 0.99) -> float:
    """alpha n sigma^2: the squared radius that holds the sent vector with `probability`."""
    if not 0 < probability < 1:
        raise ValueError(f"probability must lie between 0 and 1 (got {probability})")
    return alpha(tx, probability) * tx * no


def count_at_radius(
    constellation: Constellation,
    y: ArrayLike,
    h: ArrayLike,
    radius: ArrayLike,
    variant: str = "csd",
) -> dict[str, np.ndarray]:
    """The counters `[batch]` of one sweep at a squared `radius` that neither shrinks nor grows."""
    checks.choice("variant", variant, VARIANTS)
    if not (np.asarray(radius) > 0).all():
        raise ValueError(f"radius must be positive (got {np.min(radius)})")
    seen = observation(y, h, radius)
    plan = Plan(VARIANTS[variant], seen.no, np.zeros(seen.tx), False)
    _, table = run_plan(Search(constellation.points, 1, 1 << 62), seen, plan)
    return dict(zip(COUNTERS, table.T, strict=True))


def flops_at_radius(
    size: int, in_sphere: ArrayLike, in_circle: ArrayLike | None = None
) -> np.ndarray:
    """Eq. 17, or eq. 18 if `in_circle` is given, for a constellation of `size` points.

    `in_sphere [..., k - 1]` is N_k^sc of eq. 15, and `in_circle [..., k - 1]` is N_k^cc of eq. 16.
    """
    in_sphere = np.asarray(in_sphere)
    n = in_sphere.shape[-1]
    parents = np.concatenate([in_sphere[..., 1:], np.ones_like(in_sphere[..., :1])], axis=-1)
    centre = 6 * (n - np.arange(1, n + 1))
    if in_circle is None:
        return ((centre + 9 * size) * parents).sum(axis=-1)
    return (6 * size + (centre + 9 * np.asarray(in_circle)) * parents).sum(axis=-1)


def _beta(constellation: Constellation, tx: int, snr_db: float, gain: ArrayLike) -> np.ndarray:
    mean_squared_distance = 2 * np.var(constellation.points)
    rho = 10 ** (snr_db / 10)
    return (mean_squared_distance * np.asarray(gain) * rho + 1) / first_radius(tx, 1.0)


def beta_c(constellation: Constellation, tx: int, snr_db: float) -> float:
    """Eq. 24. At least a share 1 - beta_c of the points passes the circular test, on average."""
    return float(_beta(constellation, tx, snr_db, 1.0))


def flops_lower_bound(
    constellation: Constellation, tx: int, snr_db: float, variant: str = "csd"
) -> float:
    """Theorem 7 for `"csd"`, and Theorem 8 for `"sd"`: mean FLOPs at the first radius, rx = tx."""
    checks.choice("variant", variant, ("csd", "sd"))
    size, fixed = float(constellation.size), tx - np.arange(1, tx + 1)  # n - k
    sphere = np.maximum(1 - fixed * _beta(constellation, tx, snr_db, fixed / tx), 0)
    tests = 9 * size ** (fixed + 1) * sphere
    if variant == "sd":
        return float((6 * fixed * sphere + tests).sum())
    circle = max(1 - beta_c(constellation, tx, snr_db), 0)
    return float((6 * size + 6 * fixed * sphere + tests * circle).sum())
