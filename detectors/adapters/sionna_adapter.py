"""Our detectors with the call shape of Sionna's, for use inside Sionna links."""

import sys
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detectors.adapters.models import as_array, is_tensor
from detectors.base import Detector


def _size_fits(size: int | None, wanted: int | None, may_widen: bool) -> bool:
    """Whether an axis of `size` broadcasts to `wanted`, or with `may_widen` the other way too."""
    if size is None or wanted is None:  # TensorFlow has left it open
        return True
    return size in (1, wanted) or (may_widen and wanted == 1)


def _to_numpy(value: Any) -> np.ndarray:
    return as_array(value) if is_tensor(value) else np.asarray(value)


class SionnaDetector:
    """`adapter(y, h, s, prior=None)` gives the LLRs `[..., tx, bits]` of `detector`.

    `y` is `[..., rx]`, `h` is `[..., rx, tx]` and the noise covariance `s` is `[..., rx, rx]`;
    their leading dimensions broadcast. The output is extrinsic, or with `posterior` includes the
    prior, as that of Sionna's ML detector does. PyTorch tensors give one on their device and in
    their precision. It works inside `tf.function`, but not under XLA, and has no gradient.

    Example:
        BPSK on one antenna has the LLR -4 Re(y) / s. The result is a TensorFlow tensor where that
        is installed, and otherwise a NumPy array.

        >>> import idd
        >>> import numpy as np
        >>> adapter = idd.SionnaDetector(idd.detector("lmmse", idd.Constellation.named("bpsk")))
        >>> y = np.array([0.5 + 0j])
        >>> one = np.eye(1, dtype=complex)
        >>> np.asarray(adapter(y, h=one, s=one)).round(6)
        array([[-2.]])
    """

    def __init__(self, detector: Detector, posterior: bool = False) -> None:
        self.detector = detector
        self.posterior = posterior

    def _check_prior(
        self, prior_shape: Sequence[int | None], h_shape: Sequence[int | None]
    ) -> None:
        """Refuse a prior that does not broadcast with `[..., tx, bits]`."""
        wanted = (*h_shape[:-2], h_shape[-1], self.detector.constellation.bits_per_symbol)
        from_the_last = zip(prior_shape[::-1], wanted[::-1], strict=False)
        for axis, (size, wanted_size) in enumerate(from_the_last):
            is_leading = axis >= 2  # neither bits nor tx
            if not _size_fits(size, wanted_size, may_widen=is_leading):
                raise ValueError(
                    f"prior must have the shape [..., tx, bits] = {list(wanted)} "
                    f"(got {tuple(prior_shape)})"
                )

    def _detect(self, y: np.ndarray, h: np.ndarray, s: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """Whiten the noise, and detect. The LLRs have the dtype of `prior`."""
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

        white_y = flat((whitener @ y[..., None])[..., 0], rx)
        white_h = flat(whitener @ h, rx, tx)
        llr = self.detector.detect(white_y, white_h, 1.0, flat(prior, tx, bits))
        llr = llr.reshape(*leading, tx, bits)
        if self.posterior:
            llr = llr + prior
        return llr.astype(prior.dtype)

    def _on_arrays(self, y: Any, h: Any, s: Any, prior: Any) -> np.ndarray:
        if prior is None:
            prior = [[0.0]]
        y, h, s, prior = map(_to_numpy, (y, h, s, prior))
        real = np.promote_types(y.real.dtype, np.float32)
        return self._detect(y, h, s, prior.astype(real))

    def _on_torch(self, y: Any, h: Any, s: Any, prior: Any) -> Any:
        device = next(value.device for value in (y, h, s, prior) if is_tensor(value))
        return sys.modules["torch"].as_tensor(self._on_arrays(y, h, s, prior), device=device)

    def _on_tensorflow(self, y: Any, h: Any, s: Any, prior: Any) -> Any:
        import tensorflow as tf

        y, h, s = map(tf.convert_to_tensor, (y, h, s))
        real = y.dtype.real_dtype
        prior = tf.zeros((1, 1), real) if prior is None else tf.cast(prior, real)
        self._check_prior(prior.shape, h.shape)
        llr = tf.numpy_function(self._detect, [y, h, s, prior], real, stateful=False)

        # A graph knows nothing of the shape that a NumPy function returns, so it is told.
        leading = y.shape[:-1]
        for matrix in (h, s, prior):
            leading = tf.broadcast_static_shape(leading, matrix.shape[:-2])
        bits = self.detector.constellation.bits_per_symbol
        return tf.ensure_shape(llr, leading.concatenate(h.shape[-1:]).concatenate([bits]))

    def __call__(
        self, y: ArrayLike, h: ArrayLike, s: ArrayLike, prior: ArrayLike | None = None
    ) -> Any:
        """The LLRs: a tensor of PyTorch or TensorFlow, or without either a NumPy array."""
        if any(map(is_tensor, (y, h, s, prior))):
            compiler = sys.modules["torch"].compiler  # which must not trace into our kernels
            call = compiler.disable(self._on_torch) if compiler.is_compiling() else self._on_torch
            return call(y, h, s, prior)
        if "tensorflow" not in sys.modules and find_spec("tensorflow") is None:
            return self._on_arrays(y, h, s, prior)
        return self._on_tensorflow(y, h, s, prior)
