"""Path gains with Sionna's axes of devices and no axis of time."""

import numpy as np
import pytest
from channel_files import gaussian, hints, holds, opened, save, slot_of


@pytest.mark.parametrize("batch", [(), (3,)])
@pytest.mark.parametrize("antennas", [(1, 1), (2, 1), (2, 2)])
@pytest.mark.parametrize("for_each_gain", [False, True])
def test_the_paths_are_summed_or_that_is_offered(tmp_path, batch, antennas, for_each_gain):
    rx, tx = antennas
    slot = slot_of(rx, tx)
    gains = gaussian(0, *batch, 5, rx, 1, tx, 8)
    delays = np.random.default_rng(1).uniform(0, 1e-6, (*batch, 5, 1, 8))
    spread = np.broadcast_to(delays[..., None, :, None, :], gains.shape)
    path = save(tmp_path / "h.npz", {"a": gains, "tau": spread if for_each_gain else delays})
    keys = {"variable": "a"}
    try:
        opened(path, slot, **keys)
    except ValueError as error:
        keys["axes"] = next(axes for axes in hints(str(error)) if axes[-1] == "paths")
    channel, _ = opened(path, slot, **keys)
    responses = [(gains * np.exp(-2j * np.pi * f * spread)).sum(-1) for f in slot.frequencies]
    expected = np.reshape(responses, (24, -1, rx, tx)).swapaxes(0, 1)
    assert holds(channel, expected[:, None])
