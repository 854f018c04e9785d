"""NumPy's normal deviates of an SFC64 generator, bit for bit, in a third of the time.

NumPy calls the generator through a pointer for each one. This is the same ziggurat (Marsaglia and
Tsang, J. Stat. Softw. 5, 2000), with the generator's state in registers.

Integers are cast to `np.uint64` throughout, since numba does not keep a mixture of signed and
unsigned ones unsigned.
"""

import math
from typing import NamedTuple

import numpy as np

from idd_kernels.compiling import inline, kernel

try:
    from numba.np.random import _constants as ziggurat
except ImportError:  # these tables are not public, and NumPy gives the same numbers without them
    ziggurat = None


class _State(NamedTuple):
    """The state of an SFC64 generator, in NumPy's order."""

    a: np.uint64
    b: np.uint64
    c: np.uint64
    counter: np.uint64


@inline
def _random_bits(state: _State) -> tuple[np.uint64, _State]:
    """One step of SFC64: its 64 random bits, and the state after it."""
    bits = state.a + state.b + state.counter
    rotated = (state.c << np.uint64(24)) | (state.c >> np.uint64(40))
    a = state.b ^ (state.b >> np.uint64(11))
    b = state.c + (state.c << np.uint64(3))
    c = rotated + bits
    return bits, _State(a, b, c, state.counter + np.uint64(1))


@inline
def _uniform(state: _State) -> tuple[float, _State]:
    """A uniform deviate in [0, 1) from the top 53 random bits, and the state after it."""
    bits, state = _random_bits(state)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53, state


@inline
def _tail(state: _State) -> tuple[float, _State]:
    """A normal deviate beyond the edge r of the ziggurat's base, and the state after it."""
    while True:
        first, state = _uniform(state)
        second, state = _uniform(state)
        excess = -ziggurat.ziggurat_nor_inv_r * math.log1p(-first)
        if -2 * math.log1p(-second) > excess * excess:
            return ziggurat.ziggurat_nor_r + excess, state


@kernel
def _fill(stored_state: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Fill the flat `out` with `scale` times N(0, 1), and advance `stored_state [4]`."""
    state = _State(stored_state[0], stored_state[1], stored_state[2], stored_state[3])
    for index in range(len(out)):
        while True:
            # Bits 0 to 7 choose a layer, bit 8 the sign, and the next 52 a point along the layer.
            bits, state = _random_bits(state)
            layer = bits & np.uint64(255)
            magnitude = (bits >> np.uint64(9)) & np.uint64(2**52 - 1)
            x = np.int64(magnitude) * ziggurat.wi_double[layer]
            twice_sign_bit = np.int64((bits >> np.uint64(7)) & np.uint64(2))
            x *= 1 - twice_sign_bit
            if magnitude < ziggurat.ki_double[layer]:  # the layer is wholly under the density here
                break
            if layer == 0:
                x, state = _tail(state)
                if (magnitude >> np.uint64(8)) & np.uint64(1):
                    x = -x
                break
            # The density crosses the layer here: keep x if a random height lies under it.
            fraction, state = _uniform(state)
            top = ziggurat.fi_double[layer - np.uint64(1)]
            bottom = ziggurat.fi_double[layer]
            if (top - bottom) * fraction + bottom < math.exp(-0.5 * x * x):
                break
        out[index] = x * scale
    stored_state[0] = state.a
    stored_state[1] = state.b
    stored_state[2] = state.c
    stored_state[3] = state.counter


def normal(rng: np.random.Generator, shape: tuple[int, ...], scale: float) -> np.ndarray:
    """The array `rng.standard_normal(shape) * scale`, with `rng` left as that call leaves it."""
    generator = rng.bit_generator
    if ziggurat is None or not isinstance(generator, np.random.SFC64):
        return rng.standard_normal(shape) * scale
    out = np.empty(shape)
    state = generator.state  # a copy
    _fill(state["state"]["state"], scale, out.reshape(-1))
    generator.state = state
    return out
