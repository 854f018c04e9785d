import warnings

import pytest
from links import small
from oracles import draw

import idd


def test_a_hopeless_search_says_so_before_it_starts():
    problem = draw("qam16", 32, 64, 6, batch=4000)
    advice = r"about .* a vector, and runs out of nodes: expect .* these 4000 vectors. Use .* ep"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(RuntimeWarning, match=advice):
            idd.ListCSD(problem.constellation).search(*problem.inputs)


@pytest.mark.parametrize("detector", [{"clip": 4.0}, {"kind": "single-tree", "max_nodes": 10**12}])
def test_and_so_does_a_run(detector):
    link = {"tx": 32, "rx": 64, "constellation": "qam16"}
    keys = {"code": {"k": 1152, "n": 2304}, "receiver": {"name": "exact", "detector": detector}}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        with pytest.raises(RuntimeWarning, match=r"4 dB the exact search of 'exact' .* 200 frames"):
            idd.run(small(link=link, **keys))


def test_a_quick_search_of_a_large_tree_says_nothing(recwarn):
    problem = draw("star64", 8, 8, 26, batch=200)
    idd.ListCSD(problem.constellation, 4).search(*problem.inputs)
    assert not recwarn.list
