import numpy as np
import pytest
from oracles import complex_normal

from idd_kernels.compiling import kernel
from idd_kernels.complex import abs2, conj, where_complex
from idd_kernels.memory import (
    get_complex,
    load,
    load_across,
    load_complex,
    set_complex,
    store,
    store_across,
    store_complex,
)
from idd_kernels.vector import lane_bits, where


@kernel
def real_operators(x, out):
    a, b = load(x, 0), load(x, 1)
    store(out, 0, 3 * a - b * a + 1)
    store(out, 1, max(a, b) - min(a, 2))
    store(out, 2, where((a < b) & ~(a == 1) | (b >= 4), a, b))
    return lane_bits(a > b)


@pytest.mark.parametrize(
    ("dtype", "lanes"), [(float, 8), (np.float32, 16), (np.int32, 8), (np.uint16, 8)]
)
def test_operators_equal_numpys(dtype, lanes):
    a, b = x = np.random.default_rng(0).integers(-5, 6, (2, lanes)).astype(dtype)
    out = np.zeros((3, lanes), dtype)
    assert real_operators(x, out) == (a > b) @ (1 << np.arange(lanes))
    chosen = np.where((a < b) & (a != 1) | (b >= 4), a, b)
    expected = [3 * a - b * a + 1, np.maximum(a, b) - np.minimum(a, 2), chosen]
    np.testing.assert_array_equal(out, expected)


@kernel
def complex_operators(z, scalar, out, powers):
    a, b = load_across(z, (0, 0)), load_across(z, (0, 1))
    store_complex(out, 0, a * conj(b) - scalar * a + 2.0)
    store_complex(out, 1, b.real * scalar + (a.imag - b) - a * 3)
    store_complex(out, 2, where_complex(a.real > 0.0, scalar - a.real, load_complex(out, 0)))
    store_complex(out, 3, abs2(a))
    set_complex(out, (3, 1), get_complex(out, (0, 2)))
    store_across(powers, (0, 1), abs2(b))


def test_complex_operators_equal_numpys_and_spare_lanes_repeat_the_last_row():
    z, scalar = complex_normal(np.random.default_rng(0), 6, 2), 0.3 - 2j
    out, powers = np.ones((4, 2, 8)), np.zeros((7, 2))
    complex_operators(z, scalar, out, powers[:6])
    a, b = z[np.minimum(np.arange(8), 5)].T
    first = a * b.conj() - scalar * a + 2
    expected = [
        first,
        b.real * scalar + (a.imag - b) - a * 3,
        np.where(a.real > 0, scalar - a.real, first),
        np.where(np.arange(8) == 1, first[2], abs(a) ** 2),
    ]
    np.testing.assert_allclose(out[:, 0] + 1j * out[:, 1], expected)
    np.testing.assert_allclose(powers, np.c_[np.zeros(7), np.r_[abs(z[:, 1]) ** 2, 0]])
