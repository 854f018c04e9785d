"""The list CSD inside a Sionna OFDM uplink over a CDL channel, beside Sionna's LMMSE detector."""

from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import channel, config, fec, mapping, mimo, ofdm, utils

import idd

STREAMS = 4
BITS = 4  # per symbol
CARRIER = 2.6e9


def block_error_rates(ebn0_db: float = 4.0, frames: int = 32) -> dict[str, float]:
    """The BLER of both detectors on the same frames."""
    config.seed = 1
    grid = ofdm.ResourceGrid(
        num_ofdm_symbols=6, fft_size=32, subcarrier_spacing=30e3, num_streams_per_tx=STREAMS
    )
    streams = mimo.StreamManagement(np.array([[1]]), STREAMS)
    antennas = channel.tr38901.AntennaArray(1, STREAMS // 2, "dual", "cross", "omni", CARRIER)
    cdl = channel.tr38901.CDL("B", 300e-9, CARRIER, antennas, antennas, "uplink")
    fading = channel.OFDMChannel(cdl, grid, normalize_channel=True, return_channel=True)
    n = int(grid.num_data_symbols) * BITS
    encoder = fec.ldpc.LDPC5GEncoder(n // 2, n, BITS)
    decoder = fec.ldpc.LDPC5GDecoder(encoder)
    source = mapping.BinarySource()
    mapper = mapping.Mapper("qam", BITS)
    onto_grid = ofdm.ResourceGridMapper(grid)

    ours = idd.SionnaDetector(idd.ListCSD(idd.Constellation.named("qam16"), list_size=64))
    detectors = {
        "list CSD": ofdm.OFDMDetector(ours, "bit", grid, streams),
        "LMMSE": ofdm.LinearDetector("lmmse", "bit", "app", grid, streams, "qam", BITS),
    }

    @tf.function
    def simulate() -> dict[str, Any]:
        no = utils.ebnodb2no(ebn0_db, BITS, 0.5)
        message = source([frames, 1, STREAMS, n // 2])
        y, h = fading(onto_grid(mapper(encoder(message))), no)
        return {
            name: utils.compute_bler(message, decoder(detector(y, h, 0.0, no)))
            for name, detector in detectors.items()
        }

    return {name: float(rate) for name, rate in simulate().items()}


if __name__ == "__main__":
    for name, rate in block_error_rates().items():
        print(f"{name}: BLER {rate:.3f}")
