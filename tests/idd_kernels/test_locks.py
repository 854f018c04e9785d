import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import idd
from idd_kernels.locks import exclusive


class Everything:
    """An unhashable detector and code, which notes how many threads are inside it."""

    __hash__ = None
    k = n = 8

    def __init__(self):
        self.inside = []
        self.most = 0

    def _visit(self):
        self.inside.append(None)
        time.sleep(0.005)
        self.most = max(self.most, len(self.inside))
        self.inside.pop()

    def detect(self, y, h, no, prior):
        self._visit()
        return np.ones_like(prior)

    def encode(self, message):
        self._visit()
        return message

    def decode(self, llr):
        self._visit()
        return np.zeros_like(llr), llr > 0


@pytest.mark.parametrize("vary", [{}, {"vary": {"link.rx": [1, 2]}}])
def test_one_object_in_several_roles_receivers_and_curves_has_one_thread(vary, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 4)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    own = Everything()
    scenario = idd.Scenario(
        link={"tx": 1, "constellation": "qpsk", "interleaver": "none"},
        code=own,
        receiver=[{"name": f"r{passes}", "detector": own, "passes": passes} for passes in (1, 2)],
        sweep={"snr_db": [0, 1, 2, 3], "max_frames": 16} | vary,
    )
    idd.run(scenario)
    assert own.most == 1


class KeepsItsBatch(idd.Detector):
    """For one QPSK stream. `prepare` leaves its work on the object."""

    constellation = idd.Constellation.named("qpsk")

    def prepare(self, y, h, no):
        self.matched = (h[:, :, 0].conj() * y).sum(axis=1)
        time.sleep(0.01)
        return self._llrs

    def _llrs(self, rows, prior):
        matched = self.matched[rows]
        return -np.stack([matched.real, matched.imag], axis=-1)[:, None], 0


def test_a_detector_may_keep_a_batch_from_prepare_to_its_passes(monkeypatch):
    """The BER is that of QPSK in Rayleigh fading, to four standard errors."""
    monkeypatch.setattr("loky.cpu_count", lambda: 4)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    scenario = idd.Scenario(
        link={"tx": 1, "constellation": "qpsk", "interleaver": "none"},
        code={"kind": "uncoded", "n": 8},
        receiver={"detector": KeepsItsBatch(), "passes": 1},
        sweep={"ebn0_db": [10], "max_frames": 8192, "min_block_errors": 8192},
    )
    expected = (1 - np.sqrt(10 / 11)) / 2
    assert idd.run(scenario).curve()["ber"][0] == pytest.approx(expected, abs=0.003)


def test_equal_objects_do_not_wait_for_each_other():
    both_inside = threading.Barrier(2, timeout=10)

    def enter(own):
        with exclusive(own):
            return both_inside.wait()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(enter, [[], []])) == [0, 1]


def test_threads_that_name_objects_in_opposite_orders_or_twice_do_not_deadlock():
    first, second = Everything(), Everything()

    def enter(*objects):
        for _ in range(10):
            with exclusive(*objects), exclusive(first):
                first._visit()

    threads = [
        threading.Thread(target=enter, args=objects, daemon=True)
        for objects in [(first, second), (second, first), (first, first)]
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(10)
    assert not any(thread.is_alive() for thread in threads)
    assert first.most == 1
