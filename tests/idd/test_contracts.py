from functools import partial

import numpy as np
import pytest
from links import small
from marks import slow_if
from matrices import alist, gallager

import idd
from scenarios.build.kinds import CODES, DETECTORS

QPSK = idd.Constellation.named("qpsk")


@pytest.fixture(scope="module")
def detectors():
    return {kind: idd.detector(kind, QPSK) for kind in DETECTORS}


@pytest.fixture(scope="module")
def codes(tmp_path_factory):
    path = tmp_path_factory.mktemp("codes") / "h.alist"
    path.write_text(alist(gallager()))
    options = {"ldpc5g": {"k": 60, "n": 120}, "ldpc": {"path": path}, "uncoded": {"n": 51}}
    options["nr"] = {"mcs": 1, "n": 400}
    return {kind: idd.code(kind, **options.get(kind, {"k": 40})) for kind in CODES}


@pytest.mark.parametrize("kind", [slow_if(one.startswith("sionna"), one) for one in DETECTORS])
def test_every_detector_keeps_the_contract(kind):
    idd.check_detector(partial(idd.detector, kind))
    if not kind.startswith("sionna"):
        idd.check_detector(partial(idd.detector, kind), idd.Constellation.named("apsk32"), 3, 4)


@pytest.mark.parametrize("kind", CODES)
def test_every_code_keeps_the_contract(kind, codes):
    idd.check_code(codes[kind])


@pytest.mark.slow  # Sionna's blocks compile once for each receiver
@pytest.mark.parametrize("kind", CODES)
def test_every_pairing_decodes_at_high_snr(kind, codes, detectors):
    receivers = [{"name": name, "passes": 2, "detector": one} for name, one in detectors.items()]
    link = {"tx": 2, "rx": 3, "constellation": "qpsk", "codewords": "per-stream"}
    results = idd.run(
        small(
            link=link, code=codes[kind], receiver=receivers, sweep={"snr_db": 40, "max_frames": 20}
        )
    )
    assert {(row["blocks"], row["bit_errors"]) for row in results} == {(40, 0)}
    assert results.receivers == list(DETECTORS)


class Faulty:
    def __init__(self, fault, constellation):
        self.fault, self.exact = fault, idd.detector("exhaustive", constellation)

    def detect(self, y, h, no, prior):
        return self.fault(self.exact.detect, y, h, no, prior)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda f, *inputs: -f(*inputs), "signs are wrong"),
        (lambda f, *inputs: f(*inputs)[..., ::-1], "signs are wrong"),
        (lambda f, y, h, no, prior: f(y, h, 2 * no, prior), "no factor 2"),
        (lambda f, y, h, no, prior: f(y, h, no, prior) + prior, "not extrinsic"),
        (lambda f, y, h, no, prior: f(y, h, no[0], prior), "rest of the batch"),
        (lambda f, *inputs: f(*inputs)[:, 0], "shape"),
        (lambda f, *inputs: f(*inputs) * np.inf, "infinite"),
    ],
)
def test_faulty_detectors_are_caught(fault, cause):
    with pytest.raises(idd.ContractError, match=cause):
        idd.check_detector(partial(Faulty, fault))


class Twice:
    k, n = 10, 20

    def __init__(self, decode):
        self.decode = decode

    def encode(self, message):
        return np.tile(message, 2)


@pytest.mark.parametrize(
    ("decode", "cause"),
    [
        (lambda llr: (np.roll(llr, 10, 1), llr[:, :10] < 0), "not decoded"),
        (lambda llr: (np.roll(llr, 10, 1) + llr, llr[:, :10] > 0), "not extrinsic"),
        (lambda llr: (np.clip(2 * llr, -20, 20) - llr, llr[:, :10] > 0), "contradict"),
        (lambda llr: (llr[:, :10], llr[:, :10] > 0), "shape"),
    ],
)
def test_faulty_codes_are_caught(decode, cause):
    with pytest.raises(idd.ContractError, match=cause):
        idd.check_code(Twice(decode))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"link.constellation": "psk8", "receiver.detector": "sionna-ep"}, "works only on"),
        ({"link.rx": 1, "receiver.detector": "sionna-kbest"}, "rx >= tx"),
        ({"code": {"kind": "turbo", "k": 40}, "receiver.decoder": "sionna"}, "another family"),
        ({"link.constellation": "psk8", "receiver.detector": idd.ListCSD(QPSK)}, "was made for"),
        ({"receiver.detector": "no_such_module:Detector"}, "cannot be imported"),
        ({"receiver.detector": "missing.py:Detector"}, "missing.py: No such file"),
        ({"receiver.detector": "json:JSONDecoer"}, "did you mean 'JSONDecoder'"),
    ],
)
def test_pairings_that_cannot_work_are_refused_at_load_time(changes, cause):
    with pytest.raises(idd.InputError, match=cause):
        idd.load_scenario(small(), changes)
