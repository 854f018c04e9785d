import json
from fractions import Fraction

import numpy as np
import py3gpp
import pytest
from slots import slotted

import idd
from codes.transport.sizes import block_size, modulation_and_rate
from idd_kernels.sionna_runtime import load_sionna, sionna_file


def sent(words=2, **keys):
    code = idd.code("nr", **keys)
    message = np.random.default_rng(0).integers(0, 2, (words, code.k), np.uint8)
    return code, message, code.encode(message)


@pytest.mark.parametrize(("table", "count"), [(1, 29), (2, 28), (3, 29)])
def test_the_mcs_tables_are_sionnas(table, count):
    bits, rates = load_sionna()[1].nr.utils.decode_mcs_index(
        np.arange(count), table, is_pusch=False
    )
    ours = [modulation_and_rate(table, mcs) for mcs in range(count)]
    assert ours == list(zip(bits.numpy(), rates.numpy().tolist(), strict=True))
    with pytest.raises(ValueError, match=f"from 0 to {count - 1}"):
        modulation_and_rate(table, count)


def test_block_sizes_are_those_of_py3gpp():
    rng = np.random.default_rng(0)
    for blocks, rate in zip(np.geomspace(1, 273, 3000), rng.integers(30, 948, 3000), strict=True):
        expected = py3gpp.nrTBS("16QAM", 1, int(blocks), 144, rate / 1024)
        assert block_size(int(blocks) * 144 * 4, Fraction(int(rate), 1024)) == expected


@pytest.mark.parametrize(
    ("keys", "blocks"),
    [
        ({"mcs": 5, "n": 288}, 1),
        ({"mcs": 14, "n": 9216, "layers": 4, "rnti": 20001, "cell_id": 41}, 1),
        ({"mcs": 28, "n": 13_824, "layers": 2}, 2),
        ({"mcs": 3, "n": 40_004, "layers": 2}, 3),
        ({"mcs": 22, "table": 2, "n": 96_024, "layers": 3}, 9),
    ],
)
def test_the_bits_are_those_of_sionnas_encoder(keys, blocks):
    code, message, words = sent(**keys)
    bits, rate = modulation_and_rate(code.table, code.mcs)
    theirs = load_sionna()[1].nr.TBEncoder(
        code.k, code.n, float(rate), bits, code.layers or 1, code.rnti, code.cell_id
    )
    assert (theirs.tb_size, theirs.num_cbs) == (code.k, blocks)
    np.testing.assert_array_equal(words, theirs(message[:, None].astype(np.float32))[:, 0])


@pytest.mark.parametrize(
    ("first", "second"), [(2, 3), (3, 3), (3, 4), (4, 4)], ids=["5", "6", "7", "8"]
)
def test_five_to_eight_layers_carry_two_blocks(first, second):
    """The layers of each are those of TS 38.211, table 7.3.1.3-1."""
    elements = 1440
    bits = 4
    rate = 553 / 1024
    keys = {"mcs": 14, "rnti": 20001, "cell_id": 41, "layers": first + second}
    with pytest.warns(UserWarning, match="two transport blocks.*lost if either"):
        code, message, words = sent(n=elements * bits * (first + second), **keys)
    by_layer = words.reshape(2, elements, first + second, bits)
    sizes = [py3gpp.nrTBS("16QAM", layers, 10, 144, rate) for layers in (first, second)]
    assert (code.k, code.revision) == (sum(sizes), 2)
    payloads = np.hsplit(message.astype(np.float32), sizes[:1])
    for index, own in enumerate(np.split(by_layer, [first], axis=2)):
        theirs = load_sionna()[1].nr.TBEncoder(
            *(sizes[index], own[0].size, rate, bits, own.shape[2], 20001, 41),
            channel_type="PDSCH",
            codeword_index=index,
        )
        np.testing.assert_array_equal(own.reshape(2, -1), theirs(payloads[index][:, None])[:, 0])


@pytest.mark.filterwarnings("error:.*layers")
def test_sionnas_convention_has_one_block_on_eight_layers():
    code, message, words = sent(mcs=14, n=23_040, layers=8, convention="sionna")
    theirs = load_sionna()[1].nr.TBEncoder(code.k, code.n, 553 / 1024, 4, 8)
    np.testing.assert_array_equal(words, theirs(message[:, None].astype(np.float32))[:, 0])
    assert code.revision == 1


def test_more_than_eight_layers_are_named_as_not_the_standards():
    with pytest.warns(UserWarning, match="at most 8 layers.*per-stream"):
        code, _, words = sent(mcs=5, n=1800, layers=9)
    np.testing.assert_array_equal(words, sent(mcs=5, n=1800, layers=9, convention="sionna")[2])
    assert code.revision == 1


@pytest.mark.filterwarnings("ignore:.*two transport blocks")
def test_each_of_two_blocks_passes_on_its_own():
    code, message, words = sent(3, mcs=9, n=30_000, layers=5)
    signs = 2.0 * words - 1
    decoder = idd.decoder(code, "layered")
    in_second = np.arange(code.n) // 2 % 5 >= 2
    llr = 4 * signs
    llr[1:, in_second] = np.random.default_rng(1).normal(size=(2, in_second.sum()))
    decoded = decoder.decode(llr)
    assert decoded.valid.tolist() == [True, False, False]
    assert ((decoded.extrinsic * signs)[:, ~in_second] == 40).all()
    assert abs(decoded.extrinsic[1:, in_second]).mean() < 1

    stay = np.array([False, False, True])
    again = decoder.decode(4 * (signs * in_second)[stay], decoded.state[stay])
    assert again.valid.all()
    np.testing.assert_array_equal(again.message, message[stay])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*two transport blocks", "error:.*at most 8")
@pytest.mark.parametrize(
    ("tx", "codewords", "layers"), [(5, "joint", [2, 3]), (9, "per-stream", [1] * 9)]
)
def test_a_slot_of_many_streams_carries_the_standards_payload(tx, codewords, layers):
    scenario = idd.Scenario(
        link={"tx": tx, "grid": {"subcarriers": 12}, "codewords": codewords, "coherence": 1},
        code={"kind": "nr", "mcs": 4},
        receiver={"detector": "lmmse", "decoder": "layered", "passes": 1},
        sweep={"snr_db": 30, "max_frames": 8},
    )
    (row,) = idd.run(scenario)
    payload = sum(py3gpp.nrTBS("QPSK", each, 1, 144, 308 / 1024) for each in layers)
    assert (row["bits"], row["bit_errors"]) == (8 * payload, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "mcs", "n"),
    [(1, 0, 6000), (1, 1, 4608), (1, 2, 50_002), (3, 0, 24_000), (3, 3, 150_000), (1, 4, 14_000)],
)
def test_low_rates_have_the_bits_of_py3gpp(table, mcs, n):
    """The last is base graph 1 below its own rate of 1/3, where the buffer goes round too.

    py3gpp takes a wrong lifting for blocks of up to 640 bits, so these are longer.
    """
    code, message, words = sent(1, table=table, mcs=mcs, n=n, rnti=7, cell_id=500)
    info = py3gpp.nrDLSCHInfo(code.k, float(modulation_and_rate(table, mcs)[1]))
    whole = py3gpp.nrCRCEncode(message[0].astype(int), info["CRC"])
    blocks = py3gpp.nrCodeBlockSegmentLDPC(whole, info["BGN"])
    buffers = py3gpp.nrLDPCEncode(blocks, info["BGN"], algo="thangaraj")
    expected = py3gpp.nrRateMatchLDPC(buffers, n, 0, "QPSK", 1)
    np.testing.assert_array_equal(
        words[0], expected ^ py3gpp.nrPRBS(7 * 2**15 + 500, n).astype(int)
    )


def test_a_code_block_that_passes_stops_and_feeds_back_certainty():
    code, message, words = sent(3, mcs=9, n=30_000)
    signs = 2.0 * words - 1
    decoder = idd.decoder(code, "layered")
    llr = 4 * signs
    first = code.lengths[0]
    llr[1:, first : 2 * first] = np.random.default_rng(1).normal(size=(2, first))
    decoded = decoder.decode(llr)
    assert decoded.valid.tolist() == [True, False, False]
    assert (decoded.extrinsic[:, :first] * signs[:, :first] == 40).all()
    assert abs(decoded.extrinsic[1:, first : 2 * first]).mean() < 1

    llr = np.zeros_like(llr)  # the blocks that have passed are not looked at again
    llr[:, first : 2 * first] = 4 * signs[:, first : 2 * first]
    stay = np.array([False, False, True])
    again = decoder.decode(llr[stay], decoded.state[stay])
    assert again.valid.all()
    np.testing.assert_array_equal(again.message, message[stay])


def test_a_repeated_bit_learns_from_its_copies():
    code = idd.code("nr", table=3, mcs=0, n=2000)
    llr = np.random.default_rng(0).normal(
        0, 0.002, (1, code.n)
    )  # too weak for most checks to speak
    signs = 1.0 - 2 * code.scrambling
    copies = (code.sources[:, None] == code.sources) & ~np.eye(code.n, dtype=bool)
    expected = signs * (copies @ (signs * llr[0]))
    found = idd.decoder(code, "layered").decode(llr).extrinsic[0]
    assert np.median(abs(found - expected)) < 1e-5 < 0.002 < abs(expected).mean()


@pytest.mark.parametrize("codewords", ["joint", "per-stream"])
def test_a_block_fills_the_slot_and_the_loop_closes(codewords):
    link = {
        "tx": 2,
        "grid": {"subcarriers": 132},
        "codewords": codewords,
        "channel": "rayleigh",
        "coherence": 1,
    }
    receiver = {"detector": "mmse-pic", "decoder": "layered"}
    scenario = idd.Scenario(
        link=link,
        code={"kind": "nr", "mcs": 15},
        receiver=receiver,
        sweep={"snr_db": 13, "max_frames": 32},
    )
    first, *_, last = idd.run(
        idd.load_scenario(scenario), overrides={"code.mcs": 17, "sweep.snr_db": 12.25}
    )
    assert last["bits"] == last["blocks"] * py3gpp.nrTBS(
        "64QAM", 1 + (codewords == "joint"), 11, 144, 438 / 1024
    )
    assert first["bler"] > 0.7 > 0.3 > last["bler"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"code.mcs": 20}, "needs link.constellation = 'qam64'"),
        ({"link.interleaver": "5g"}, "needs link.interleaver = 'none'"),
        ({"code.mcs": 29}, "from 0 to 28"),
        ({"code.n": 0}, "n must be a whole number from 1"),
        ({"link.grid": None, "link.channel": "awgn"}, "fills a slot"),
        ({"link.grid": {"subcarriers": 2, "symbols": 3}}, "cannot carry a code block"),
    ],
)
def test_what_does_not_fit_is_refused(changes, cause):
    with pytest.raises(idd.InputError, match=cause):
        idd.load_scenario(slotted(code={"kind": "nr", "mcs": 4}), changes)


@pytest.mark.parametrize(
    ("mcs", "n", "place"),
    [(8, 3290, 4), (11, 5240, 5), (25, 2406, 12)],
)
@pytest.mark.slow
def test_awgn_agrees_with_sionnas_tables(mcs, n, place):
    """Theirs are for blocks of 2000 bits with the CRC, and ours have 1944. That is worth 0.1 dB."""
    tables = json.loads(
        (sionna_file("nr/utils.py").parents[2] / "sys/bler_tables/PDSCH_table1.json").read_text()
    )
    theirs = tables["category"]["1"]["index"]["1"]["MCS"][str(mcs)]
    snr_db = theirs["SNR_db"][place]
    bler = theirs["CBS"]["2000"]["BLER"][place]
    scenario = idd.Scenario(
        link={"tx": 1, "channel": "awgn"},
        code={"kind": "nr", "mcs": mcs, "n": n},
        receiver={"passes": 1, "detector": "lmmse", "decoder": {"iterations": 20}},
        sweep={"snr_db": [snr_db - 0.2, snr_db + 0.2], "max_frames": 192},
    )
    assert idd.run(scenario).snr_at(bler).value == pytest.approx(snr_db, abs=0.12)
