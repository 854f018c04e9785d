"""`plot` returns its figure, or draws into the user's own axes."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import idd


def uncoded(name="run", **sweep):
    return idd.Scenario(
        name=name,
        link={"tx": 2, "constellation": "qpsk", "interleaver": "none"},
        code={"kind": "uncoded", "n": 16},
        receiver={"detector": "lmmse", "passes": 1},
        sweep={"snr_db": [0, 5, 10, 15], "max_frames": 400} | sweep,
    )


@pytest.fixture(scope="module")
def results():
    return idd.run(uncoded())


@pytest.fixture(scope="module")
def study():
    return idd.run(uncoded(target_bler=0.5, vary={"link.rx": [2, 3]}))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.close("all")  # other tests may have left one open
    yield
    pyplot.close("all")


def drawn_curves(axes):
    """The points of each curve with error bars, as [points, 2]."""
    return [container.lines[0].get_xydata() for container in axes.containers]


def points(results, rate):
    return [[row["snr_db"], row[rate]] for row in results.rows]


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize("plot", [idd.Results.plot, idd.plot])
def test_without_a_path_the_figure_is_returned_and_nothing_is_written(plot, results, tmp_path):
    figure = plot(results)
    assert isinstance(figure, Figure)
    assert pyplot.get_fignums() == [figure.number]  # so that pyplot.show() shows it
    for axes, rate in zip(figure.axes, ("bler", "ber"), strict=True):
        np.testing.assert_array_equal(drawn_curves(axes), [points(results, rate)])
    assert not list(tmp_path.iterdir())


def test_with_a_path_nothing_is_returned_or_left_open(results, tmp_path):
    assert results.plot("curves.png") is None
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert not pyplot.get_fignums()


def test_own_axes_get_the_curves_and_keep_what_they_had(results):
    settings = dict(pyplot.rcParams)
    figure, (mine, other) = pyplot.subplots(1, 2)
    mine.semilogy([0, 15], [1e-6, 1e-7], label="theory")
    mine.set_title("my title")

    assert results.plot(ax=mine) is figure
    np.testing.assert_array_equal(drawn_curves(mine), [points(results, "bler")])
    assert mine.get_ylabel() == "Block error rate"
    assert mine.get_title() == "my title"
    assert legend_of(mine) == ["theory", "lmmse, pass 1"]
    assert mine.get_ylim()[0] <= 1e-7
    assert not other.has_data()
    assert pyplot.get_fignums() == [figure.number]
    assert dict(pyplot.rcParams) | {"backend": None} == settings | {"backend": None}


def test_a_list_of_axes_takes_the_panels_in_turn(results):
    _, pair = pyplot.subplots(1, 2)
    idd.plot(results, ax=pair)
    np.testing.assert_array_equal(drawn_curves(pair[1]), [points(results, "ber")])

    _, alone = pyplot.subplots()
    idd.plot(results, ax=[None, alone])
    np.testing.assert_array_equal(drawn_curves(alone), [points(results, "ber")])


def test_axes_that_share_their_y_axis_keep_every_point_in_view(results):
    low_snrs = idd.run(uncoded(snr_db=[-10, -5]))
    _, by_run = pyplot.subplots(1, 2, sharey=True)
    results.plot(ax=by_run[0])
    low_snrs.plot(ax=by_run[1])
    _, by_rate = pyplot.subplots(1, 2, sharey=True)
    results.plot(ax=by_rate)
    for axes in (*by_run, *by_rate):
        bottom, top = axes.get_ylim()
        (curve,) = drawn_curves(axes)
        assert bottom < curve[:, 1].min()
        assert curve[:, 1].max() < top


def test_a_second_call_takes_another_colour(results):
    _, axes = pyplot.subplots()
    results.plot(ax=axes)
    results.plot(ax=axes)
    first, second = (container.lines[0].get_color() for container in axes.containers)
    assert first != second


def test_axes_never_mix_quantities(results):
    _, axes = pyplot.subplots()
    results.plot(ax=axes)
    for keys in ({"ax": [None, axes]}, {"ax": axes, "axis": "ebn0_db"}):
        with pytest.raises(ValueError, match="ax already shows 'Block error rate against SNR"):
            idd.plot(results, **keys)
    assert len(axes.containers) == 1


def test_wrong_axes_are_refused(results):
    figure, three = pyplot.subplots(1, 3)
    with pytest.raises(ValueError, match="a path or ax, not both"):
        results.plot("curves.png", ax=three[0])
    with pytest.raises(ValueError, match="must be a matplotlib Axes"):
        results.plot(ax=figure)
    with pytest.raises(ValueError, match="lists 3 axes"):
        results.plot(ax=three)
    with pytest.raises(ValueError, match="same axes twice"):
        results.plot(ax=[three[0], three[0]])


def test_a_studys_figure_shows_its_targets(study, tmp_path):
    expected = [[row["link.rx"], row["db"]] for row in study.targets()]
    _, mine = pyplot.subplots()
    study.plot(figure="target", ax=mine)
    for axes in (mine, study.plot(figure="target").axes[0]):
        np.testing.assert_allclose(drawn_curves(axes), [expected])
    assert not list(tmp_path.iterdir())


def test_a_figure_that_is_refused_is_not_left_open(results):
    with pytest.raises(ValueError, match="needs a study"):
        results.plot(figure="target")
    assert not pyplot.get_fignums()
