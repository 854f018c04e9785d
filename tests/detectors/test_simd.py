import numpy as np
from numba import njit

from detectors import jit, search
from detectors.simd import WIDTH, load, store
from detectors.simd_math import exp, log


def apply(function, values):
    @njit
    def run(values, out):
        for start in range(0, len(values), WIDTH):
            store(out, start, function(load(values, start)))

    out = np.empty_like(values)
    run(values, out)
    return out


def test_exp_equals_numpys():
    values = np.linspace(-699, 699, 80_000)
    np.testing.assert_allclose(apply(exp, values), np.exp(values), rtol=1e-15)
    assert not apply(exp, np.array([-701, -1e9, -1e300, -np.inf] * 2)).any()


def test_log_equals_numpys():
    values = np.r_[np.geomspace(1e-300, 1e300, 40_000), np.linspace(0.5, 2, 40_000)]
    np.testing.assert_allclose(apply(log, values), np.log(values), rtol=1e-15)


def test_cached_code_is_keyed_by_every_source_file():
    cache = search._search_chunk._cache._cache_file
    assert cache._source_stamp == jit._package_digest()
    assert "_source_stamp" in type(cache)._load_index.__code__.co_names  # numba still reads it
