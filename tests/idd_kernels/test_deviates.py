import numpy as np

from idd_kernels.deviates import normal


def test_they_are_numpys_bit_for_bit_and_leave_its_state():
    ours, theirs = (np.random.Generator(np.random.SFC64(5)) for _ in range(2))
    for shape in ((3,), (0, 2), (500, 1000)):  # the last reaches the tail about 130 times
        np.testing.assert_array_equal(normal(ours, shape, 0.3), theirs.standard_normal(shape) * 0.3)
        assert ours.integers(1 << 30) == theirs.integers(1 << 30)
