"""Resuming and merging give the counts of a fresh run, or refuse.

They never join two links, and never count a seed twice.
"""

import copy
import itertools
from pathlib import Path

import numpy as np
import pytest
from generator import edits
from generator.edits import edited
from generator.examples import generated, scratch, show
from generator.keys import BASE, CHANNELS, LINK, SWEEP
from generator.outcomes import (
    COUNTS,
    attempt,
    cases_of_curve,
    contents,
    curves_of,
    is_refused,
    load,
    run,
    table_of,
)
from generator.spellings import spelt

import idd


def with_other_key(generator, tables):
    return generator.with_key(tables)


def with_other_link(generator, tables):
    return generator.with_key(tables, [LINK, CHANNELS])


def with_other_sweep(generator, tables):
    return generator.with_key(tables, [SWEEP])


def with_receivers_in_other_order(generator, tables):
    return tables | {"receiver": generator.shuffled(tables["receiver"])}


def with_other_names(generator, tables):
    """They are new, or those of the others."""
    names = [one.get("name", f"new-{number}") for number, one in enumerate(tables["receiver"])]
    names = generator.shuffled(names) if generator.chance(50) else [f"{name}-b" for name in names]
    return edited(tables, {f"receiver.{number}.name": name for number, name in enumerate(names)})


def with_one_more_receiver(generator, tables):
    return tables | {"receiver": [*tables["receiver"], copy.deepcopy(BASE["receiver"][0])]}


def with_other_values(generator, tables):
    """Of a study: fewer, or in another order and so in other pairs. Any other becomes one."""
    vary = edits.varied(tables)
    if not vary:
        return generator.study(tables)
    count = generator.pick([1, 2])
    return edited(
        tables, {"sweep.vary": {key: generator.shuffled(vary[key])[:count] for key in vary}}
    )


def as_one_of_its_runs(generator, tables):
    return generator.pick(edits.cases(tables))[1]


CHANGES = [
    with_other_key,
    with_other_key,
    with_other_link,
    with_other_sweep,
    with_receivers_in_other_order,
    with_other_names,
    with_one_more_receiver,
    with_other_values,
    as_one_of_its_runs,
]


def changed(generator, tables):
    """After one or two changes that idd accepts, which may also leave it as it is."""
    for _ in range(generator.pick([1, 1, 2])):
        other = generator.pick(CHANGES)(generator, tables)
        if generator.can_afford(other) and not is_refused(load(other)):
            tables = other
    return tables


def assert_resumes_or_refuses(scenario, folder, earlier):
    """Returns whether it resumed. Curves that were not asked for must stay as `earlier`."""
    before = contents(folder)
    resumed = run(scenario, folder)
    if is_refused(resumed):
        assert contents(folder) == before, "a refused folder was written to"
        return False
    fresh = table_of(run(scenario))
    table = table_of(resumed)
    assert {label: table.get(label) for label in fresh} == fresh
    assert all(table[label] in earlier.values() for label in table.keys() - fresh.keys())
    assert table_of(idd.load_results(folder)) == table
    return True


@generated(quick=8, long=80)
def test_resuming_after_any_change_gives_a_fresh_run_or_is_refused(generator):
    one = generator.experiment()
    first, second = generator.shuffled([one, changed(generator, one)])
    show(first=first, second=second)
    with scratch() as folder:
        earlier = table_of(run(first, folder))
        resumed = assert_resumes_or_refuses(second, folder, earlier)
        assert resumed or first != second, "the same scenario does not resume"


def halve_one_entry(path):
    h = np.load(path)
    h[:, 0, 0] /= 2
    np.save(path, h)


def replace_text(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("is_varied", [False, True])
@pytest.mark.parametrize(
    ("name", "key", "value", "change"),
    [
        ("indoor.npy", "link.channel", {"kind": "file", "path": "indoor.npy"}, halve_one_entry),
        ("kite.csv", "link.constellation", "kite.csv", replace_text("-1.4", "-0.7")),
        (
            "first.qc",
            "receiver.code",
            {"kind": "ldpc", "path": "first.qc"},
            replace_text("1 2 4", "2 2 4"),
        ),
    ],
)
def test_a_file_that_has_changed_is_never_taken_for_the_old_one(
    name, key, value, change, is_varied, tmp_path, monkeypatch
):
    (tmp_path / name).write_bytes(Path(name).read_bytes())
    monkeypatch.chdir(tmp_path)
    tables = edited(BASE, {"sweep.vary": {key: [value]}} if is_varied else {key: value})
    earlier = table_of(run(tables, tmp_path / "old"))
    change(tmp_path / name)
    assert table_of(run(tables)) != earlier
    run(tables | {"seed": 2}, tmp_path / "new")
    assert is_refused(attempt(idd.merge, [tmp_path / "old", tmp_path / "new"]))
    assert_resumes_or_refuses(tables, tmp_path / "old", earlier)


def signature(plain):
    """What a plain scenario of one receiver computes, whatever its seed, sweep and names."""
    probe = plain | {"seed": 0, "capacity": False, "sweep": {"snr_db": [1.0], "max_frames": 64}}
    outcome = run(probe)
    return outcome if is_refused(outcome) else curves_of(outcome)[0].points


def may_be_added(one, other):
    """Each is a curve and the tables of its run: they are one experiment, with two seeds."""
    return any(
        mine.get("seed", 1) != theirs.get("seed", 1) and signature(mine) == signature(theirs)
        for mine in cases_of_curve(*one)
        for theirs in cases_of_curve(*other)
    )


def counts_of(*curves):
    """The sum of their counts, by SNR and pass."""
    total = {}
    for curve in curves:
        for place, row in curve.points.items():
            sums = total.setdefault(place, dict.fromkeys(COUNTS, 0))
            for column in COUNTS:
                sums[column] += row[column]
    return total


def assert_is_a_lawful_sum(merged, runs):
    """Each merged curve is one of the two `runs`, or a sum that `may_be_added`. None is lost."""
    mine, theirs = (
        [(curve, tables) for curve in curves_of(results, tables)] for tables, results in runs
    )
    singles = [(one,) for one in mine + theirs]
    total = curves_of(merged, runs[0][0])
    for curve in total:
        sources = [
            some
            for some in [*singles, *itertools.product(mine, theirs)]
            if counts_of(*(one for one, _ in some)) == counts_of(curve)
            and curve.label in [one.label for one, _ in some]
        ]
        assert sources, f"{curve.name} is no sum of curves with that label"
        if all(len(some) == 2 for some in sources):
            is_apart = any(
                not one.points.keys() & other.points.keys() for (one, _), (other, _) in sources
            )
            assert is_apart or any(may_be_added(*some) for some in sources), (
                f"{curve.name} adds two experiments, or one seed twice"
            )
    assert counts_of(*total) == counts_of(*(curve for curve, _ in mine + theirs))


def assert_one_link(first, second):
    """Unless labels tell them apart, the receivers of one see the same on the other's link."""
    if edits.varied(first) or edits.varied(second) or first["link"] == second["link"]:
        return
    for number in range(len(second["receiver"])):
        plain = edits.alone(second, number)
        moved = signature(plain | {"link": first["link"]})
        assert is_refused(moved) or moved == signature(plain), "two links are in one table"


@generated(quick=8, long=80)
def test_merging_after_any_change_gives_a_lawful_sum_or_is_refused(generator):
    first = generator.experiment()
    second = changed(generator, first)
    if "seed" not in edits.varied(second) and generator.chance(70):
        second = second | {"seed": 7}
    show(first=first, second=second)
    with scratch() as folder:
        runs = [(first, run(first, folder / "a")), (second, run(second, folder / "b"))]
        merged = attempt(idd.merge, [folder / "a", folder / "b"], folder / "sum")
        if is_refused(merged):
            assert not (folder / "sum").exists() or not contents(folder / "sum")
            return
        assert_is_a_lawful_sum(merged, runs)
        assert_one_link(first, second)
        assert table_of(idd.load_results(folder / "sum")) == table_of(merged)


@generated(quick=3, long=30)
def test_other_seeds_add_up_and_none_counts_twice(generator):
    tables = generator.experiment()
    if "seed" in edits.varied(tables):
        return
    respelt = spelt(generator, tables | {"seed": 8})
    show(tables=tables, respelt=respelt)
    with scratch() as folder:
        first = curves_of(run(tables | {"seed": 7}, folder / "7"))
        second = curves_of(run(tables | {"seed": 8}, folder / "8"))
        merged = attempt(idd.merge, [folder / "7", folder / "8"], folder / "sum")
        assert not is_refused(merged), merged
        assert {curve.label: counts_of(curve) for curve in curves_of(merged)} == {
            one.label: counts_of(one, other) for one, other in zip(first, second, strict=True)
        }
        if not is_refused(run(respelt, folder / "again")):
            for earlier in ("8", "sum"):
                assert is_refused(attempt(idd.merge, [folder / earlier, folder / "again"]))


@generated(quick=2, long=20)
def test_a_varied_seed_never_counts_twice(generator):
    tables = generator.scenario(receivers=(1, 2), most_keys=2)
    key = generator.pick(["seed", "SEED"])
    first = edited(tables, {"sweep.vary": {key: [1, 2]}, "seed": edits.ABSENT})
    second = generator.pick(
        [edited(first, {"sweep.vary": {key: [2, 3]}}), first | {"seed": 9}, tables | {"seed": 2}]
    )
    show(first=first, second=second)
    with scratch() as folder:
        run(first, folder / "a")
        if not is_refused(run(second, folder / "b")):
            assert is_refused(attempt(idd.merge, [folder / "a", folder / "b"]))
