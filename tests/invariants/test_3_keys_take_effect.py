"""A key that is accepted takes effect. One that would be dropped or overridden is refused."""

import hashlib
import itertools

import numpy as np
import pytest
from generator import edits
from generator.edits import edited
from generator.examples import generated, scratch, show
from generator.keys import CENTRAL, KEYS, TOPICS
from generator.outcomes import (
    attempt,
    comparable,
    curves_of,
    is_refused,
    load,
    names_key,
    run,
    warnings_of,
)

import idd


def reported(results):
    """The numbers of a run, without its labels."""
    points = [curve.points for curve in curves_of(results)]
    targets = [(row["target_bler"], row["db"]) for row in results.targets()]
    return comparable([points, targets, results.capacity, results.outage])


def soft_outputs(tables):
    """A digest of the channel and the LLRs of each receiver's first few failed frames."""
    tables = tables | {"sweep": {"snr_db": [-6.0, 2.0], "max_frames": 24}}  # so that some fail
    digest = hashlib.sha256()
    with scratch() as folder:
        for name in run(tables, folder).receivers:
            for index in range(3):
                trace = attempt(idd.replay, folder, name, index=index)
                if is_refused(trace):
                    break
                for key in ("y", "h_estimate", "no", "detector_llr", "decoder_llr"):
                    digest.update(np.ascontiguousarray(trace[key]).tobytes())
    return digest.hexdigest()


def assert_all_differ(scenarios, key):
    """In their numbers or else in their soft outputs, unless a warning names the key."""
    numbers = [reported(run(tables)) for tables in scenarios]
    for (one, mine), (other, theirs) in itertools.combinations(
        zip(scenarios, numbers, strict=True), 2
    ):
        if mine != theirs or soft_outputs(one) != soft_outputs(other):
            continue
        messages = warnings_of(one) + warnings_of(other)
        assert any(names_key(message, key) for message in messages), (
            f"{key} changes nothing, and no warning says so, between\n{one}\n{other}"
        )


@pytest.mark.slow  # it compiles nearly every kernel
@pytest.mark.parametrize(
    "key",
    [key for key in KEYS if len(key.values) > 1 and not key.computes_nothing],
    ids=lambda key: key.name,
)
def test_each_value_in_the_table_gives_other_results(key):
    assert_all_differ([key.example(value) for value in key.values], key.name)


def may_change_nothing(key, tables):
    """Why two values of a key, though both are used, can give one receiver the same. Or None."""
    path = edits.path_of(key)
    word = path[-1]
    link = tables["link"]
    channel = link.get("channel", {}).get("kind")
    code = edits.code_of(tables, 0)["kind"]
    is_detector = path[:2] == ["receiver", "detector"]
    if word in ("min_bler", "min_block_errors", "max_frames", "tolerance_db", "max_nodes"):
        return "a limit shows only where it is reached"
    if is_detector and (link["tx"] == 1 or channel == "awgn"):
        return "without interference the detectors coincide"
    if link["tx"] == 1 and word in ("codewords", "correlation", "tx_correlation", "departure_deg"):
        return "there is one stream"
    if link["tx"] == 1 and path[:2] == ["link", "channel"] and len(path) > 2 and channel == "cdl":
        return "an array of one antenna has no shape"
    if link.get("constellation") == "bpsk" and word in (
        "interleaver",
        "llr",
        "refine",
        "list_size",
    ):
        return "a symbol has one bit, and short lists are full"
    if link["tx"] == 1 and word == "interpolation":
        return "every subcarrier has a pilot"
    if channel == "awgn" and word == "coherence":
        return "the channel never changes"
    if code == "uncoded" and word == "restart":
        return "there is one pass"
    return None


@generated(quick=8, long=100)
def test_a_key_takes_effect_beside_any_others(generator):
    tables, keys = generator.keys_to_set(generator.scenario(receivers=(1,)), 1)
    for key in keys:
        values = generator.shuffled(key.values)[:2]
        show(tables=tables, key=key.name, values=values)
        scenarios = [edited(tables, {key.name: value}) for value in values]
        if key.computes_nothing or not all(map(generator.can_afford, scenarios)):
            continue
        if any(is_refused(load(tables, {key.name: value})) for value in values):
            continue
        if not any(may_change_nothing(key.name, one) for one in scenarios):
            assert_all_differ(scenarios, key.name)


def assert_refused_by_name(outcome, keys):
    assert is_refused(outcome), f"{keys}: one is dropped or overridden without a word"
    assert any(names_key(outcome.message, key) for key in keys), outcome


def lost_keys(cases, may_refine=False):
    """Keys of which one must be refused. One receiver may depart from a key for all of them.

    With `may_refine`, a key may change a part of a table that was given before it.
    """
    lost = edits.idle_keys(cases)
    if any(plain["code"]["kind"] == "nr" for _, plain in cases):  # it sets the constellation
        lost = [key for key in lost if edits.path_of(key)[0] != "code"]
    for values, plain in cases:
        for outer, inner in edits.clashes(values):
            before = edited(plain, {outer: values[outer]})
            disagree = edited(before, {inner: values[inner]}) != before
            comes_later = list(values).index(inner) > list(values).index(outer)
            if may_refine and comes_later and edits.path_of(inner) != edits.path_of(outer):
                continue
            if disagree and edits.receiver_of(outer) == edits.receiver_of(inner):
                lost += [outer, inner]
    return lost


@generated(quick=28, long=360, simulates=False)
def test_overrides_are_edits_of_the_file_in_any_order_or_are_refused(generator):
    tables, overrides = generator.overrides(generator.scenario(most_keys=2))
    show(tables=tables, overrides=overrides)
    plain = edited(tables, overrides)
    expected = load(plain)
    outcome = load(tables, overrides)
    if is_refused(expected):
        assert is_refused(outcome), f"accepted, but the edited file says {expected}"
    elif lost := lost_keys([(overrides, plain)], may_refine=True):
        assert_refused_by_name(outcome, lost)
    elif is_refused(outcome):
        assert edits.clashes(overrides) or edits.idle_keys([(overrides, plain)]), (
            f"the edited file is accepted, but {outcome}"
        )
    else:
        assert outcome.model_dump() == expected.model_dump()


@generated(quick=16, long=200, simulates=False)
def test_a_varied_key_that_is_lost_is_refused(generator):
    study = generator.study(topics=generator.pick([TOPICS, [CENTRAL]]))
    show(study=study)
    cases = edits.cases(study)
    lost = lost_keys(cases)
    if lost and not any(is_refused(load(plain)) for _, plain in cases):
        assert_refused_by_name(load(study), lost)


@generated(quick=6, long=80, simulates=False)
def test_an_override_of_a_varied_key_is_refused(generator):
    study = generator.study()
    key = generator.pick(list(edits.varied(study)))
    overrides = {key: edits.varied(study)[key][0]}
    show(study=study, overrides=overrides)
    if len(edits.varied(study)[key]) > 1 and not is_refused(load(study)):
        assert_refused_by_name(load(study, overrides), [key])


@generated(quick=6, long=80, simulates=False)
def test_one_key_in_two_spellings_is_refused(generator):
    tables, keys = generator.keys_to_set(generator.scenario(most_keys=1), 1)
    for key in keys:
        twin = key.name.capitalize()
        if edits.receiver_of(key.name) is not None:
            twin = key.name.replace(".", "[", 1).replace(".", "].", 1)
        first, last = key.values[0], key.values[-1]
        show(tables=tables, key=key.name, twin=twin)
        if first != last:
            assert is_refused(load(tables, {key.name: first, twin: last})), "as overrides"
            study = edited(tables, {"sweep.vary": {key.name: [first], twin: [last]}})
            assert is_refused(load(study)), "as varied keys"
