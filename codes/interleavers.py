"""Bit interleavers, as permutations: bit `order[i]` of the codeword is sent in position `i`."""

from importlib import metadata

import numpy as np

from idd_kernels.sionna_runtime import load_sionna, require_sionna
from idd_kernels.stored import stored_indices


def random_order(n: int, seed: int) -> np.ndarray:
    """The permutation of Sionna's `RandomInterleaver` for `seed`, computed once and stored."""
    sionna_seed = seed % 2**31

    def ask_sionna() -> np.ndarray:
        tf, phy = load_sionna()
        interleaver = phy.fec.interleaving.RandomInterleaver(seed=sionna_seed, precision="double")
        return interleaver(tf.range(n, dtype=tf.float64)[None]).numpy()[0].astype(np.intp)

    sionna_version = require_sionna()
    tensorflow_versions = [found.version for found in metadata.distributions(name="tensorflow")]
    versions = (sionna_version, tensorflow_versions)
    return stored_indices(f"RandomInterleaver {n} {sionna_seed} {versions}", ask_sionna)


def order_5g(n: int, bits_per_symbol: int) -> np.ndarray:
    """3GPP TS 38.212, section 5.4.2.2: written by rows, and read a column per symbol."""
    if n % bits_per_symbol:
        raise ValueError(
            f"the 5G interleaver needs n to be a multiple of the {bits_per_symbol} bits per symbol "
            f'(got n = {n}); change n, or use "random"'
        )
    return np.arange(n).reshape(bits_per_symbol, -1).T.ravel()
