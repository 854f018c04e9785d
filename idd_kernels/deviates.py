"""NumPy's normal deviates of an SFC64 generator, bit for bit, in a third of the time.

NumPy calls the generator through a pointer for each one. This is the same ziggurat (Marsaglia and
Tsang, J. Stat. Softw. 5, 2000), with the generator's state in registers.
"""

import math

import numpy as np

from idd_kernels.compiling import inline, kernel

try:
    from numba.np.random import _constants as ziggurat
except ImportError:  # they are not public, and NumPy gives the same numbers without them
    ziggurat = None

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


@inline
def _next(state: State) -> tuple[np.uint64, State]:
    a, b, c, counter = state
    word, turned = a + b + counter, c << np.uint64(24) | c >> np.uint64(40)
    return word, (
        b ^ b >> np.uint64(11),
        c + (c << np.uint64(3)),
        turned + word,
        counter + np.uint64(1),
    )


@inline
def _uniform(state: State) -> tuple[float, State]:
    word, state = _next(state)
    return np.int64(word >> np.uint64(11)) * 2.0**-53, state


@inline
def _tail(state: State) -> tuple[float, State]:
    while True:
        first, state = _uniform(state)
        second, state = _uniform(state)
        excess = -ziggurat.ziggurat_nor_inv_r * math.log1p(-first)
        if -2 * math.log1p(-second) > excess * excess:
            return ziggurat.ziggurat_nor_r + excess, state


@kernel
def _fill(words: np.ndarray, scale: float, out: np.ndarray) -> None:
    state = words[0], words[1], words[2], words[3]
    for place in range(len(out)):
        while True:
            word, state = _next(state)
            layer, size = word & np.uint64(255), word >> np.uint64(9) & np.uint64(2**52 - 1)
            x = (
                np.int64(size)
                * ziggurat.wi_double[layer]
                * (1 - np.int64(word >> np.uint64(7) & np.uint64(2)))
            )
            if size < ziggurat.ki_double[layer]:
                break
            if layer == 0:
                x, state = _tail(state)
                x = -x if size >> np.uint64(8) & np.uint64(1) else x
                break
            chance, state = _uniform(state)
            top, bottom = ziggurat.fi_double[layer - np.uint64(1)], ziggurat.fi_double[layer]
            if (top - bottom) * chance + bottom < math.exp(-0.5 * x * x):
                break
        out[place] = x * scale
    words[0], words[1], words[2], words[3] = state


def normal(rng: np.random.Generator, shape: tuple[int, ...], scale: float) -> np.ndarray:
    """`rng.standard_normal(shape) * scale`."""
    generator = rng.bit_generator
    if ziggurat is None or not isinstance(generator, np.random.SFC64):
        return rng.standard_normal(shape) * scale
    out, state = np.empty(shape), generator.state
    _fill(state["state"]["state"], scale, out.reshape(-1))
    generator.state = state
    return out
