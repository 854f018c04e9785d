"""Small channel files, and what idd makes of them."""

import json
import re
import warnings

import numpy as np
from scipy.io import savemat

from scenarios.channels.file import ChannelFile
from scenarios.parse.grid import Grid


def gaussian(seed, *shape):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def slot_of(rx=2, tx=1, subcarriers=24, **keys):
    return Grid(subcarriers=subcarriers, **keys).slot(rx, tx)


def save(path, content):
    """An array, or a dictionary of them."""
    arrays = content if isinstance(content, dict) else {"H": content}
    if path.suffix == ".mat":
        savemat(path, arrays)
    elif path.suffix == ".npz":
        np.savez(path, **arrays)
    else:
        np.save(path, content)
    return path


def opened(path, link, **keys):
    """The channel, and its warnings. `link` is a slot, or (rx, tx)."""
    leading = (*link, None) if isinstance(link, tuple) else (link.rx, link.tx, link)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        channel = ChannelFile(*leading, str(path), **keys)
    return channel, [str(one.message) for one in caught]


def hints(message):
    """The values of the key `axes` that a message offers."""
    return [json.loads(found) for found in re.findall(r"axes = (\[.*?\])", message)]


def holds(channel, expected):
    """Whether it draws just these slots, or on a link with no grid these matrices."""
    draw = channel.draw_slots if channel.slot else channel.draw
    drawn = draw(np.random.default_rng(0), 20 * len(expected))
    expected = np.broadcast_to(expected, (len(expected), *drawn.shape[1:]))
    equal = np.array([abs(drawn - one).reshape(len(drawn), -1).max(1) < 1e-6 for one in expected])
    return equal.any(axis=0).all() and equal.any(axis=1).all()
