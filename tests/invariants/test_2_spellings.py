"""A file, its `Scenario`, keys from Python and by `--set` are one experiment, however spelt."""

from generator import edits
from generator.edits import PRESETS, edited
from generator.examples import generated, scratch, show
from generator.outcomes import by_number, comparable, curves_of, is_refused, load, run, table_of
from generator.spellings import Speller, spelt, split, through_set, write_scenario


def through_any_door(generator, tables):
    """A source and its overrides that say the same as `tables`."""
    door = generator.pick(["python", "file", "--set", "overrides"])
    python = door in ("python", "overrides")
    rest, moved = split(generator, tables) if door in ("--set", "overrides") else (tables, {})
    source = spelt(generator, rest, python=door == "python")
    overrides = Speller(generator, tables, python).overrides(moved)
    show(door=door, source=source, overrides=overrides)
    if door == "--set":
        overrides = through_set(generator, overrides)
    return (source if door == "python" else write_scenario(source)), overrides


def assert_one_experiment(tables, source, overrides=None):
    """They have the same labels and counts, and the second resumes the folder of the first."""
    with scratch() as folder:
        expected = table_of(run(tables, folder), tables)
        for out in (None, folder):
            results = run(source, out, overrides)
            assert not is_refused(results), results
            assert table_of(results, tables) == expected


def written_out(scenario, tables):
    dump = comparable(scenario.model_dump())
    sweep = dump["sweep"]
    receivers = tables["receiver"]
    sweep["vary"] = {by_number(key, receivers): values for key, values in sweep["vary"].items()}
    sweep["in_step"] = [[by_number(key, receivers) for key in group] for group in sweep["in_step"]]
    return dump


def assert_loads_the_same(tables, source, overrides=None):
    """Only where the loaded scenarios look different does it take runs to tell."""
    loaded = load(source, overrides)
    assert not is_refused(loaded), loaded
    if written_out(loaded, tables) != written_out(load(tables), tables):
        assert_one_experiment(tables, source, overrides)


@generated(quick=8, long=240)
def test_every_door_and_spelling_loads_the_same(generator):
    tables = generator.experiment()
    show(tables=tables)
    assert_loads_the_same(tables, *through_any_door(generator, tables))


@generated(quick=2, long=30)
def test_every_door_and_spelling_runs_the_same(generator):
    tables = generator.experiment()
    show(tables=tables)
    assert_one_experiment(tables, *through_any_door(generator, tables))


@generated(quick=4, long=40)
def test_a_loaded_scenario_runs_as_its_file(generator):
    tables = generator.experiment()
    show(tables=tables)
    assert_one_experiment(tables, load(write_scenario(tables)))


@generated(quick=10, long=240, simulates=False)
def test_a_loaded_scenario_takes_overrides_as_its_file(generator):
    tables, values = generator.overrides(generator.scenario(most_keys=3))
    overrides = Speller(generator, tables, python=True).overrides(values)
    show(tables=tables, overrides=overrides)
    path = write_scenario(tables)
    expected = load(path, overrides)
    for source in (tables, load(path)):
        outcome = load(source, overrides)
        assert is_refused(outcome) == is_refused(expected), (outcome, expected)
        if not is_refused(expected):
            assert written_out(outcome, tables) == written_out(expected, tables)


@generated(quick=10, long=120, simulates=False)
def test_a_derived_name_reaches_its_receiver_through_every_door_or_none(generator):
    tables = generator.scenario(most_keys=3)
    number = generator.pick(range(len(tables["receiver"])))
    loaded = load(tables)
    overrides = {f"receiver.{loaded.receiver[number].name}.passes": 11}
    show(tables=tables, overrides=overrides)
    expected = edited(tables, {f"receiver.{number}.passes": 11})
    sources = (write_scenario(tables), tables, loaded)
    if not all(is_refused(load(source, overrides)) for source in sources):
        for source in sources:
            assert_loads_the_same(expected, source, overrides)


@generated(quick=3, long=30)
def test_where_takes_every_spelling(generator):
    study = generator.study()
    results = run(study)
    if is_refused(results):
        return
    values, _ = generator.pick(edits.cases(study))
    where = Speller(generator, study, python=True).overrides(values)
    show(study=study, where=where)
    for receiver in study["receiver"]:
        if "name" in receiver:
            expected = results.curve(receiver["name"], where=values)
            found = results.curve(receiver["name"], where=where)
            assert found["seconds"].tolist() == expected["seconds"].tolist()  # no two are alike


@generated(quick=2, long=10)
def test_a_preset_is_its_keys(generator):
    tables = generator.scenario(receivers=(1,), most_keys=3)
    name = generator.pick(list(PRESETS))
    show(tables=tables, preset=name)
    tables["receiver"][0].pop("preset", None)
    by_keys = run(tables | {"receiver": [tables["receiver"][0] | PRESETS[name]]})
    by_name = run(tables, overrides={"receiver.preset": name})
    assert is_refused(by_name) == is_refused(by_keys)
    if not is_refused(by_keys):
        assert curves_of(by_name)[0].points == curves_of(by_keys)[0].points
