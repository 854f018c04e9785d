"""Our detectors with the call shape of Sionna's, for use inside Sionna links."""

import sys
from importlib.util import find_spec
from typing import Any

import numpy as np

from detectors.adapters.models import as_array, is_tensor
from detectors.base import Detector


class SionnaDetector:
    """`adapter(y, h, s, prior=None)` gives the LLRs `[..., tx, bits]` of `detector`.

    `y` is `[..., rx]`, `h` is `[..., rx, tx]` and the noise covariance `s` is `[..., rx, rx]`;
    their leading dimensions broadcast. The output is extrinsic, or with `posterior` includes the
    prior, as that of Sionna's ML detector does. PyTorch tensors give one on their device and in
    their precision. It works inside `tf.function`, but not under XLA, and has no gradient.
    """

    def __init__(self, detector: Detector, posterior: bool = False) -> None:
        self.detector, self.posterior = detector, posterior

    def _check_prior(self, prior: Any, h: Any) -> None:
        """Of shapes, in which TensorFlow may have left sizes open."""
        wanted = (*h[:-2], h[-1], self.detector.constellation.bits_per_symbol)
        pairs = list(zip(prior[::-1], wanted[::-1], strict=False))
        fit = [None in pair or pair[0] in (1, pair[1]) for pair in pairs[:2]]
        if not all(fit + [None in pair or 1 in pair or pair[0] == pair[1] for pair in pairs[2:]]):
            raise ValueError(
                f"prior must have the shape [..., tx, bits] = {list(wanted)} (got {tuple(prior)})"
            )

    def _detect(self, y: np.ndarray, h: np.ndarray, s: np.ndarray, prior: np.ndarray) -> np.ndarray:
        rx, tx = h.shape[-2:]
        bits = self.detector.constellation.bits_per_symbol
        if y.shape[-1] != rx or s.shape[-2:] != (rx, rx):
            raise ValueError(
                f"y, h and s must end in [rx], [rx, tx] and [rx, rx] "
                f"(got {y.shape}, {h.shape}, {s.shape})"
            )
        self._check_prior(prior.shape, h.shape)
        try:
            whitener = np.linalg.inv(np.linalg.cholesky(s.astype(complex)))
        except np.linalg.LinAlgError:
            raise ValueError("the noise covariance s must be positive definite") from None
        leading = np.broadcast_shapes(y.shape[:-1], h.shape[:-2], s.shape[:-2], prior.shape[:-2])

        def flat(array: np.ndarray, *shape: int) -> np.ndarray:
            return np.broadcast_to(array, (*leading, *shape)).reshape(-1, *shape)

        white_y, white_h = (whitener @ y[..., None])[..., 0], whitener @ h
        llr = self.detector.detect(
            flat(white_y, rx), flat(white_h, rx, tx), 1.0, flat(prior, tx, bits)
        )
        llr = llr.reshape(*leading, tx, bits)
        return (llr + prior if self.posterior else llr).astype(prior.dtype)

    def _on_arrays(self, y: Any, h: Any, s: Any, prior: Any) -> np.ndarray:
        given = (y, h, s, [[0.0]] if prior is None else prior)
        y, h, s, prior = (as_array(one) if is_tensor(one) else np.asarray(one) for one in given)
        return self._detect(y, h, s, prior.astype(np.promote_types(y.real.dtype, np.float32)))

    def _on_torch(self, y: Any, h: Any, s: Any, prior: Any) -> Any:
        device = next(one.device for one in (y, h, s, prior) if is_tensor(one))
        return sys.modules["torch"].as_tensor(self._on_arrays(y, h, s, prior), device=device)

    def __call__(self, y: Any, h: Any, s: Any, prior: Any = None) -> Any:
        if any(map(is_tensor, (y, h, s, prior))):
            compiler = sys.modules["torch"].compiler  # which must not trace into our kernels
            call = compiler.disable(self._on_torch) if compiler.is_compiling() else self._on_torch
            return call(y, h, s, prior)
        if "tensorflow" not in sys.modules and find_spec("tensorflow") is None:
            return self._on_arrays(y, h, s, prior)
        import tensorflow as tf

        y, h, s = map(tf.convert_to_tensor, (y, h, s))
        real = y.dtype.real_dtype
        prior = tf.zeros((1, 1), real) if prior is None else tf.cast(prior, real)
        self._check_prior(prior.shape, h.shape)
        llr = tf.numpy_function(self._detect, [y, h, s, prior], real, stateful=False)
        leading = y.shape[:-1]
        for matrix in (h, s, prior):
            leading = tf.broadcast_static_shape(leading, matrix.shape[:-2])
        bits = self.detector.constellation.bits_per_symbol
        return tf.ensure_shape(llr, leading.concatenate(h.shape[-1:]).concatenate([bits]))
