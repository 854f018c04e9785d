import numpy as np
import pytest

from idd_kernels.compiling import kernel
from idd_kernels.maths import exp, log, log_ratio, rough_exp
from idd_kernels.memory import load, store
from idd_kernels.vector import WIDTH


def apply(function, *arrays):
    def run(arrays, out, lanes):
        for start in range(0, len(out), lanes):
            store(out, start, function(load(arrays[0], start)))

    def run_on_two(arrays, out, lanes):
        for start in range(0, len(out), lanes):
            store(out, start, function(load(arrays[0], start), load(arrays[1], start)))

    out = np.empty_like(arrays[0])
    kernel(run if len(arrays) == 1 else run_on_two)(arrays, out, WIDTH * 8 // out.itemsize)
    return out


@pytest.mark.parametrize(("dtype", "top", "error"), [(float, 699, 1e-15), (np.float32, 85, 6e-6)])
def test_exp_equals_numpys(dtype, top, error):
    values = np.linspace(-top, top, 80_000, dtype=dtype)
    np.testing.assert_allclose(apply(exp, values), np.exp(values.astype(float)), rtol=error)
    np.testing.assert_allclose(apply(rough_exp, values), np.exp(values.astype(float)), rtol=6e-5)
    assert not apply(exp, np.array([-top - 2, -1e9, -1e30, -np.inf] * 4, dtype)).any()


@pytest.mark.parametrize(
    ("dtype", "top", "error"), [(float, 1e300, 1e-15), (np.float32, 1e30, 1e-6)]
)
def test_log_equals_numpys(dtype, top, error):
    values = np.r_[np.geomspace(1 / top, top, 40_000), np.linspace(0.5, 2, 40_000)].astype(dtype)
    exact = np.log(values.astype(np.longdouble))
    np.testing.assert_allclose(apply(log, values), exact, rtol=error)
    order = np.random.default_rng(0).permutation(len(values))
    ratios = apply(log_ratio, values, values[order])
    np.testing.assert_allclose(ratios, exact - exact[order], rtol=error, atol=error)
