import numpy as np
import pytest
from links import small

from idd.chain.link import Link
from scenarios.loader import load_setup


def link(**keys):
    return Link(load_setup(small(link={"tx": 3, "rx": 2, "constellation": "psk8"} | keys))[0])


def test_frames_depend_on_seed_snr_and_batch_alone():
    first = link().draw(5.0, 3).observation.y
    np.testing.assert_array_equal(link().draw(5.0, 3).observation.y, first)
    assert not np.isin(link().draw(5.0, 4).observation.y, first).any()
    assert not np.isin(link().draw(5.5, 3).channel, link().draw(5.0, 3).channel).any()


def test_the_snr_is_the_ratio_of_powers_at_an_antenna():
    one = link()
    batch = one.draw(7.0, 0)
    clean = np.einsum("vrt,vt->vr", batch.channel, one.setup.constellation.map(batch.bits))
    ratio = np.mean(np.abs(clean) ** 2) / np.mean(np.abs(batch.observation.y - clean) ** 2)
    assert 10 * np.log10(ratio) == pytest.approx(7.0, abs=0.12)  # three standard errors


@pytest.mark.parametrize(("coherence", "blocks"), [(1, 14), (4, 4), (99, 1), ("frame", 1)])
def test_coherence(coherence, blocks):
    entries = link(coherence=coherence).draw(5.0, 0).channel[:, 0, 0].reshape(1024, 14)
    assert len(np.unique(entries)) == 1024 * blocks
    assert (np.count_nonzero(np.diff(entries), axis=1) == blocks - 1).all()


@pytest.mark.parametrize("codewords", ["joint", "per-stream"])
@pytest.mark.parametrize("interleaver", ["random", "5g", "none"])
def test_deinterleaving_returns_the_words_without_padding(codewords, interleaver):
    one = link(codewords=codewords, interleaver=interleaver)
    batch = one.draw(5.0, 0)
    words = one.setup.code.encode(batch.message.reshape(-1, 60))
    np.testing.assert_array_equal(one.layout.deinterleave(batch.bits), words)


def test_per_stream_words_stay_on_their_antenna():
    layout = link(codewords="per-stream").layout
    slots = layout.interleave(np.repeat([[0], [1], [2]], 120, axis=1))
    assert (slots == np.arange(3)[:, None]).all()
