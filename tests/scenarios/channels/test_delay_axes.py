"""Delays go to the axes that their shape shows, and are refused where it shows none."""

import numpy as np
import pytest
from channel_files import gaussian, holds, opened, save, slot_of

GAINS = gaussian(0, 6, 2, 2, 14, 5)  #: [slots, users, rx, symbols, paths]
DELAYS = np.random.default_rng(1).random((6, 2, 5)) * 1e-6  #: [slots, users, paths]
AXES = "batch transmitters rx time paths"


def test_delays_of_users_are_not_given_to_as_many_receive_antennas(tmp_path):
    path = save(tmp_path / "h.npz", {"a": GAINS, "tau": DELAYS})
    with pytest.raises(ValueError, match=r"does not show which axes.*the key axes"):
        opened(path, slot_of(2, 2), variable="a", axes=AXES)


@pytest.mark.parametrize(("owner", "shape"), [("u", (6, 2, 1, 1, 5)), ("r", (6, 1, 2, 1, 5))])
def test_axes_of_the_length_one_settle_whose_delays_they_are(tmp_path, owner, shape):
    slot = slot_of(2, 2)
    path = save(tmp_path / "h.npz", {"a": GAINS, "tau": DELAYS.reshape(shape)})
    channel, _ = opened(path, slot, variable="a", axes=AXES)
    turns = np.exp(-2j * np.pi * DELAYS[..., None] * slot.frequencies)
    assert holds(channel, np.einsum(f"nursp,n{owner}pf->nsfru", GAINS, turns))
