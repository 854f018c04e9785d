"""A row of a study has the counts of the plain run that its label names."""

from generator import edits
from generator.examples import generated, show
from generator.outcomes import curves_of, is_refused, label_fits, load, run, value_named


def may_be_refused(study):
    """Though each plain run is accepted: a varied key is overridden, or reaches no curve."""
    cases = edits.cases(study)
    return edits.idle_keys(cases) or any(edits.clashes(values) for values, _ in cases)


def assert_same_points(points, plain_points, is_auto):
    if not is_auto:
        assert points == plain_points
        return
    # For its figures a study may search more points, and give them more frames.
    assert points.keys() >= plain_points.keys()
    for place, row in plain_points.items():
        assert points[place] == row or points[place]["frames"] > row["frames"]


def may_or_may_not_reach(key, study, number):
    """Where a cell may be full or empty. The counts must be right either way."""
    for values, plain in edits.cases(study):
        # A shared transport block sets the link's constellation, also for other kinds of code.
        own_code = plain["receiver"][number].get("code", {"kind": "nr"})
        if key.startswith("code") and plain["code"]["kind"] == "nr" and own_code["kind"] != "nr":
            return True
        # A key of this receiver overrides a part of a table for all receivers.
        for outer, inner in edits.clashes(values):
            if (
                outer == key
                and inner != edits.for_receiver(key, number)
                and edits.receiver_of(inner) == number
            ):
                return True
    return False


def has_cells_for(curve, study, values, plain, number):
    """Whether it has a cell for just those keys that reach the receiver of that number."""
    return all(
        (cell is not None) == edits.reaches(key, values, plain, number)
        or may_or_may_not_reach(key, study, number)
        for key, cell in curve.cells.items()
    )


@generated(quick=12, long=280, simulates=False)
def test_a_study_is_refused_just_if_one_of_its_runs_is(generator):
    study = generator.study()
    show(study=study)
    outcome = load(study)
    refusals = [one for _, plain in edits.cases(study) if is_refused(one := load(plain))]
    if refusals:
        assert is_refused(outcome), f"the study is accepted, but a plain run says {refusals[0]}"
    elif not may_be_refused(study):
        assert not is_refused(outcome), f"each plain run is accepted, but the study says {outcome}"


@generated(quick=8, long=80)
def test_each_curve_is_the_plain_run_of_its_label(generator):
    study = generator.study()
    show(study=study)
    vary = edits.varied(study)
    cases = edits.cases(study)
    if is_refused(load(study)) or any(is_refused(load(plain)) for _, plain in cases):
        return  # the test above judges that
    curves = curves_of(run(study), study)
    assert all(curve.cells.keys() == vary.keys() for curve in curves), "a column for each key"
    assert len({curve.label for curve in curves}) == len(curves), "two curves have one label"
    plain_curves = [curves_of(run(plain)) for _, plain in cases]

    owners = {}
    for (values, plain), expected in zip(cases, plain_curves, strict=True):
        for number, wanted in enumerate(expected):
            # A name that is derived from the receivers' parts can differ between the plain runs.
            names = {one[number].receiver for one in plain_curves}
            fitting = [
                curve
                for curve in curves
                if curve.receiver in names
                and label_fits(curve, values, vary)
                and has_cells_for(curve, study, values, plain, number)
            ]
            assert fitting, f"no curve has the label of receiver {number} with {values}"
            fitting.sort(
                key=lambda curve: (curve.receiver != wanted.receiver, curve.points != wanted.points)
            )
            curve = fitting[0]
            assert_same_points(curve.points, wanted.points, edits.is_auto(plain))
            shown = {
                key: value_named(cell, vary[key])
                for key, cell in curve.cells.items()
                if cell is not None
            }
            first = owners.setdefault((number, *shown.items()), curve.name)
            assert curve.name == first, f"receiver {number} runs twice for one label"
    assert sorted(owners.values()) == sorted(curve.name for curve in curves), (
        "a curve too many or too few"
    )


@generated(quick=6, long=60)
def test_a_receiver_counts_the_same_beside_others_as_alone(generator):
    tables = generator.scenario(receivers=(2, 3))
    show(tables=tables)
    for number, curve in enumerate(curves_of(run(tables))):
        [alone] = curves_of(run(edits.alone(tables, number)))
        assert_same_points(curve.points, alone.points, edits.is_auto(tables))
