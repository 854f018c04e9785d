"""Sionna alone as a peer, in each of the modes and batch sizes that might be its fastest."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import Work

from idd_kernels.sionna_runtime import load_sionna

tf, phy = load_sionna()
tf.get_logger().setLevel("ERROR")  # tracing once for each batch size is meant
K = 1152
N = 2304
ANTENNAS = 4
BITS = 4  # per symbol
PASSES = 4
ITERATIONS = 12  # of the decoder, in each pass


def _call_and_wait(function: Callable[..., Any], *inputs: Any) -> np.ndarray:
    return function(*inputs).numpy()


def detector_works(
    block: Any, y: np.ndarray, h: np.ndarray, no: float, batches: tuple[int, ...]
) -> Iterator[Work]:
    """A detector under XLA and in graph mode."""
    for xla in (True, False):
        function = tf.function(block, jit_compile=xla)
        for batch in batches:
            inputs = y[:batch], h[:batch], np.tile(no * np.eye(y.shape[1]), (batch, 1, 1))
            yield (
                partial(_call_and_wait, function, *(tf.cast(x, tf.complex64) for x in inputs)),
                batch,
            )


def ldpc_decoder() -> Callable[..., Any]:
    """Twelve sum-product iterations under XLA, from LLRs to message bits."""
    decoder = phy.fec.ldpc.LDPC5GDecoder(phy.fec.ldpc.LDPC5GEncoder(K, N), num_iter=ITERATIONS)
    return partial(_call_and_wait, tf.function(decoder, jit_compile=True))


def reference_link(snr_db: float, frames: int, all_xla: bool) -> Callable[[], Any]:
    """The reference link with MMSE-PIC and 4 x 12 iterations. A call returns its block errors."""
    encoder = phy.fec.ldpc.LDPC5GEncoder(K, N)
    interleaver = phy.fec.interleaving.RandomInterleaver(1)
    decoder = phy.fec.ldpc.LDPC5GDecoder(
        encoder, num_iter=ITERATIONS, hard_out=False, return_infobits=False, return_state=True
    )
    detector = phy.mimo.MMSEPICDetector("bit", "app", 1, "qam", BITS)
    source = phy.mapping.BinarySource()
    mapper = phy.mapping.Mapper("qam", BITS)
    no = ANTENNAS / 10 ** (snr_db / 10)
    uses = N // (ANTENNAS * BITS)
    encode = tf.function(encoder, jit_compile=True)
    decode = tf.function(lambda llr, state: decoder(llr, msg_v2c=state), jit_compile=True)

    def simulate() -> Any:
        codeword = encode(source([frames, K]))
        symbols = tf.reshape(mapper(interleaver(codeword)), [frames, uses, ANTENNAS])
        h = phy.utils.complex_normal([frames, uses, ANTENNAS, ANTENNAS])
        y = tf.linalg.matvec(h, symbols) + phy.utils.complex_normal(symbols.shape, no)
        covariance = tf.eye(ANTENNAS, dtype=tf.complex64) * no
        posterior = tf.zeros([frames, N])
        state = None
        for _ in range(PASSES):
            prior = tf.reshape(interleaver(posterior), [frames, uses, ANTENNAS, BITS])
            llr = tf.reshape(detector(y, h, covariance, prior), [frames, N])
            posterior, state = decode(interleaver(llr, inverse=True), state)
        wrong = (posterior > 0) != (codeword > 0)
        return tf.math.count_nonzero(tf.reduce_any(wrong[:, : K - 2 * encoder.z], axis=1))

    return partial(_call_and_wait, tf.function(simulate, jit_compile=all_xla))


def _on_one_axis(detector: Any) -> Callable[..., Any]:
    """The detector with a grid's leading axes flattened into one.

    Otherwise oneDNN refuses the softmax of MMSE-PIC, and would have to be switched off.
    """

    def detect(y: Any, *matrices: Any) -> Any:
        flat = (tf.reshape(one, [-1, *one.shape[-2:]]) for one in matrices)
        llr = detector(tf.reshape(y, [-1, y.shape[-1]]), *flat)
        return tf.reshape(llr, tf.shape(matrices[-1]))

    return detect


def tdl_slots(snr_db: float, slots: int, xla_detector: bool) -> Callable[[], Any]:
    """4x4 16-QAM over TDL-C, a codeword per stream, LS estimates, and MMSE-PIC in the loop.

    There are 4 x 12 iterations. A call returns its block errors.
    """
    grid = phy.ofdm.ResourceGrid(14, 48, 30e3, 1, ANTENNAS, 3, (0, 0), False, "kronecker", [2, 11])
    streams = phy.mimo.StreamManagement(np.array([[1]]), ANTENNAS)
    antennas = {"num_rx_ant": ANTENNAS, "num_tx_ant": ANTENNAS}
    tdl = phy.channel.tr38901.TDL("C", 300e-9, 3e9, min_speed=10.0, **antennas)  # 100 Hz
    fading = phy.channel.OFDMChannel(tdl, grid, normalize_channel=True)
    encoder = phy.fec.ldpc.LDPC5GEncoder(K, N, BITS)
    decoder = phy.fec.ldpc.LDPC5GDecoder(
        encoder, num_iter=ITERATIONS, hard_out=False, return_infobits=False, return_state=True
    )
    source = phy.mapping.BinarySource()
    mapper = phy.mapping.Mapper("qam", BITS)
    onto_grid = phy.ofdm.ResourceGridMapper(grid)
    estimator = phy.ofdm.LSChannelEstimator(grid)
    pic = _on_one_axis(phy.mimo.MMSEPICDetector("bit", "app", 1, "qam", BITS))
    detector = phy.ofdm.OFDMDetectorWithPrior(pic, "bit", grid, streams, "qam", BITS)
    no = ANTENNAS / 10 ** (snr_db / 10)
    encode = tf.function(encoder, jit_compile=True)
    decode = tf.function(lambda llr, state: decoder(llr, msg_v2c=state), jit_compile=True)
    detect = tf.function(detector, jit_compile=xla_detector)

    def simulate() -> Any:
        codeword = encode(source([slots, 1, ANTENNAS, K]))
        y = fading(onto_grid(mapper(codeword)), no)
        h, variance = estimator(y, no)
        posterior = tf.zeros_like(codeword)
        state = None
        for _ in range(PASSES):
            posterior, state = decode(detect(y, h, posterior, variance, tf.constant(no)), state)
        wrong = tf.gather((posterior > 0) != (codeword > 0), encoder.out_int_inv, axis=-1)
        return tf.math.count_nonzero(tf.reduce_any(wrong[..., : K - 2 * encoder.z], axis=-1))

    return partial(_call_and_wait, tf.function(simulate))
