"""Exports slots of Sionna's UMi model, for `channel = { kind = "file", path = "umi.npy" }`.

Sionna 1.2.2 gives one ray of each UMi and UMa cluster a wrong offset, -0.1481 for -1.1481.
"""

from pathlib import Path

import numpy as np
from sionna.phy import channel, config, ofdm

USERS = 4
ANTENNAS = 8
CARRIER = 3.5e9


def export(path: str | Path = "umi.npy", batches: int = 16, batch: int = 32) -> None:
    """For `grid = { subcarriers = 48 }`, tx = 4 and rx = 8, in Sionna's own order of axes."""
    config.seed = 1
    grid = ofdm.ResourceGrid(14, 48, 30e3, num_tx=USERS, cyclic_prefix_length=3)
    user = channel.tr38901.Antenna("single", "V", "omni", CARRIER)
    base = channel.tr38901.AntennaArray(1, ANTENNAS // 2, "dual", "cross", "38.901", CARRIER)
    model = channel.tr38901.UMi(CARRIER, "low", user, base, "uplink", False, False)
    draw = channel.GenerateOFDMChannel(model, grid, normalize_channel=True)
    slots = []
    for _ in range(batches):
        model.set_topology(
            *channel.gen_single_sector_topology(batch, USERS, "umi", max_ut_velocity=3)
        )
        slots.append(draw(batch).numpy())
    np.save(path, np.concatenate(slots))


if __name__ == "__main__":
    export()
