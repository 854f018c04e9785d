"""Our detectors with the call shape of Sionna's, for use inside Sionna links."""

from typing import Any

import numpy as np

from detectors.base import Detector


class SionnaDetector:
    """`adapter(y, h, s, prior=None)` gives the LLRs `[..., tx, bits]` of `detector`.

    `y` is `[..., rx]`, `h` is `[..., rx, tx]` and the noise covariance `s` is `[..., rx, rx]`;
    their leading dimensions broadcast. The output is extrinsic, or with `posterior` includes the
    prior, as that of Sionna's ML detector does. It works inside `tf.function`, but not under XLA,
    and has no gradient.
    """

    def __init__(self, detector: Detector, posterior: bool = False) -> None:
        self.detector, self.posterior = detector, posterior

    def _detect(self, y: np.ndarray, h: np.ndarray, s: np.ndarray, prior: np.ndarray) -> np.ndarray:
        rx, tx = h.shape[-2:]
        bits = self.detector.constellation.bits_per_symbol
        if y.shape[-1] != rx or s.shape[-2:] != (rx, rx):
            raise ValueError(
                f"y, h and s must end in [rx], [rx, tx] and [rx, rx] "
                f"(got {y.shape}, {h.shape}, {s.shape})"
            )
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

    def __call__(self, y: Any, h: Any, s: Any, prior: Any = None) -> Any:
        import tensorflow as tf

        y, h, s = map(tf.convert_to_tensor, (y, h, s))
        real = y.dtype.real_dtype
        prior = tf.zeros((1, 1), real) if prior is None else tf.cast(prior, real)
        llr = tf.numpy_function(self._detect, [y, h, s, prior], real, stateful=False)
        leading = y.shape[:-1]
        for matrix in (h, s, prior):
            leading = tf.broadcast_static_shape(leading, matrix.shape[:-2])
        bits = self.detector.constellation.bits_per_symbol
        return tf.ensure_shape(llr, leading.concatenate(h.shape[-1:]).concatenate([bits]))
