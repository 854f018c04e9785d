"""Sionna's detectors behind our interface, in single precision and their fastest mode."""

import threading
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from detectors.base import Detector, Pass
from detectors.constellation import Constellation, require_constellation
from detectors.inputs import LLR_RULES, LlrRule, clip_level
from idd_kernels import checks
from idd_kernels.sionna_runtime import load_sionna, quietly

_MAX_SNR = 1e5  # single precision gives NaN not far past this, so the noise is taken as no less
_MAX_PRIOR = 30.0
_CHUNK = 2048  # vectors per call, at most
_K_BEST_CHUNK = 1024
_CANDIDATES_PER_CALL = 1 << 20  # over all vectors of a chunk, which bounds the memory
_MAX_ML_CANDIDATES = 1 << 18  # of one vector
_lock = threading.Lock()


@dataclass(frozen=True)
class SionnaBaseline(Detector):
    """Runs a Sionna detector on chunks of one size, so that it is compiled once."""

    constellation: Constellation
    _compiled: dict[tuple[int, int], Any] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )
    takes_prior: ClassVar[bool] = False
    xla: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_constellation(self.constellation)
        checks.choice("llr", getattr(self, "llr", "app"), LLR_RULES)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": {}}

    @abstractmethod
    def block(self, mimo: Any, tx: int, **options: Any) -> Any:
        """A function from Sionna's `(y, h, s)`, and the prior if it takes one, to extrinsics.

        `mimo` is the module `sionna.phy.mimo`. `options` are the constellation and the precision.
        """

    @property
    def points(self) -> np.ndarray:
        """The constellation as Sionna is given it."""
        return self.constellation.points

    def chunk(self, tx: int) -> int:
        """Vectors per call."""
        return _CHUNK

    def _compile(self, rx: int, tx: int) -> Any:
        """A TensorFlow function of one chunk's `(y, h, prior)`, for white noise of variance 1."""
        tf, phy = load_sionna()
        bits = self.constellation.bits_per_symbol
        chunk = self.chunk(tx)
        points = self.points.astype(np.complex64)
        constellation = phy.mapping.Constellation("custom", bits, points=points, precision="single")
        block = self.block(phy.mimo, tx, constellation=constellation, precision="single")

        def call(y: Any, h: Any, prior: Any) -> Any:
            white = tf.eye(rx, batch_shape=[chunk], dtype=tf.complex64)
            return block(y, h, white, prior) if self.takes_prior else block(y, h, white)

        return tf.function(call, jit_compile=self.xla).get_concrete_function(
            tf.TensorSpec((chunk, rx), tf.complex64),
            tf.TensorSpec((chunk, rx, tx), tf.complex64),
            tf.TensorSpec((chunk, tx, bits), tf.float32),
        )

    def _function(self, rx: int, tx: int) -> Any:
        with _lock, quietly():
            if (rx, tx) not in self._compiled:
                self._compiled[rx, tx] = self._compile(rx, tx)
            return self._compiled[rx, tx]

    def _llrs(self, y: np.ndarray, h: np.ndarray, no: np.ndarray, prior: np.ndarray) -> np.ndarray:
        batch, rx, tx = h.shape
        function = self._function(rx, tx)
        chunk = self.chunk(tx)
        power = (h.real**2 + h.imag**2).sum(axis=(1, 2)) / rx
        whitener = np.maximum(no, power / _MAX_SNR) ** -0.5
        white_y = (y * whitener[:, None]).astype(np.complex64)
        white_h = (h * whitener[:, None, None]).astype(np.complex64)
        clipped_prior = np.clip(prior, -_MAX_PRIOR, _MAX_PRIOR).astype(np.float32)
        out = np.empty(prior.shape)
        for start in range(0, batch, chunk):
            # The last chunk is filled up with copies of the last vector.
            rows = np.minimum(np.arange(start, start + chunk), batch - 1)
            llr = function(white_y[rows], white_h[rows], clipped_prior[rows]).numpy()
            out[start : start + chunk] = llr[: batch - start]
        if not np.isfinite(out).all():
            raise ValueError(
                f"{type(self).__name__} gave NaN: is a column of h zero? Use one of ours"
            )
        return out

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        if self.takes_prior:
            return lambda rows, prior: (self._llrs(y[rows], h[rows], no[rows], prior), 0)
        no_prior = np.zeros((len(y), h.shape[2], self.constellation.bits_per_symbol))
        llr = self._llrs(y, h, no, no_prior)
        return lambda rows, prior: (llr[rows], 0)


@dataclass(frozen=True)
class SionnaMl(SionnaBaseline):
    """`MaximumLikelihoodDetector`, whose posteriors are turned into extrinsics."""

    llr: LlrRule = "app"
    takes_prior = True

    def check_link(self, tx: int, rx: int) -> None:
        if self.constellation.size**tx > _MAX_ML_CANDIDATES:
            raise ValueError(
                f"sionna-ml would hold {self.constellation.size}^{tx} vectors per channel use, "
                f"too many for memory (the limit is 2^18); use single-tree or list-csd"
            )

    def chunk(self, tx: int) -> int:
        return min(_CANDIDATES_PER_CALL // self.constellation.size**tx, _CHUNK)

    def block(self, mimo: Any, tx: int, **options: Any) -> Any:
        detector = mimo.MaximumLikelihoodDetector("bit", self.llr, tx, **options)
        return lambda y, h, s, prior: detector(y, h, s, prior) - prior


@dataclass(frozen=True)
class SionnaKBest(SionnaBaseline):
    """`KBestDetector` with k = `list_size`: max-log LLRs, clipped at `clip`."""

    list_size: int = 64
    clip: float = 20.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("list_size", self.list_size, 1, 4096)
        clip_level(self.clip)

    def check_link(self, tx: int, rx: int) -> None:
        if rx < tx:
            raise ValueError(f"sionna-kbest needs rx >= tx (got {rx} and {tx}); use list-csd")

    def chunk(self, tx: int) -> int:
        candidates = self.list_size * self.constellation.size
        return max(min(_CANDIDATES_PER_CALL // candidates, _K_BEST_CHUNK), 1)

    def block(self, mimo: Any, tx: int, **options: Any) -> Any:
        bits = self.constellation.bits_per_symbol
        k = min(self.list_size, self.constellation.size**tx)
        rule = mimo.List2LLRSimple(bits, clip_level(self.clip), precision="single")
        return mimo.KBestDetector("bit", tx, k, list2llr=rule, **options)


@dataclass(frozen=True)
class SionnaEp(SionnaBaseline):
    """`EPDetector`: expectation propagation, for the named square QAMs alone."""

    iterations: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("iterations", self.iterations, 1, 100)
        names = ("qpsk", "qam16", "qam64", "qam256", "qam1024")
        if not any(self.constellation.matches(Constellation.named(name)) for name in names):
            raise ValueError(
                f"sionna-ep works only on {', '.join(names)} (got {self.constellation})"
            )

    def block(self, mimo: Any, tx: int, **options: Any) -> Any:
        bits = self.constellation.bits_per_symbol
        return mimo.EPDetector("bit", bits, l=self.iterations, precision="single")


@dataclass(frozen=True)
class SionnaMmsePic(SionnaBaseline):
    """`MMSEPICDetector`, fed the decoder's posteriors."""

    llr: LlrRule = "app"
    feedback = "posterior"
    takes_prior = True
    xla = False  # its matrix inverse is slower under XLA

    def block(self, mimo: Any, tx: int, **options: Any) -> Any:
        return mimo.MMSEPICDetector("bit", self.llr, **options)


@dataclass(frozen=True)
class SionnaLmmse(SionnaBaseline):
    """`LinearDetector` with the LMMSE equaliser, which takes symbols to have mean 0 and energy 1.

    Other points are shifted and scaled to that, and y and h with them.
    """

    llr: LlrRule = "app"

    @property
    def _is_standard(self) -> bool:
        """Whether the points have mean 0 and energy 1 already."""
        points = self.constellation.points
        return abs(points.mean()) < 1e-6 and abs(points.std() - 1) < 1e-6

    @property
    def points(self) -> np.ndarray:
        points = self.constellation.points
        return points if self._is_standard else (points - points.mean()) / points.std()

    def revision_for(self, tx: int) -> int:
        return 1 if self._is_standard else 2

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        if not self._is_standard:
            points = self.constellation.points
            y = y - h.sum(axis=2) * points.mean()
            h = h * points.std()
        return super().prepare(y, h, no)

    def block(self, mimo: Any, tx: int, **options: Any) -> Any:
        return mimo.LinearDetector("lmmse", "bit", self.llr, **options)
