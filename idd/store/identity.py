"""What makes two runs the same experiment: all that decides a batch's counts, but the seed."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from codes.base import Code, Decoder
from detectors.adapters.models import is_model
from detectors.base import Detector
from detectors.estimation.base import Estimator
from idd.store.defaults import without_defaults
from idd.store.describe import digest, source_digest, to_json, weights_digest
from idd.store.own_code import held_by, imported_code, loaded_code
from idd_kernels.sources import is_ours
from scenarios.build.plugins import find_plugin
from scenarios.build.setup import Setup, curves_of, setup_of
from scenarios.channels.base import Channel
from scenarios.parse.paths import map_paths, plugin_file
from scenarios.parse.presets import PRESET_KEYS, PRESET_REVISIONS
from scenarios.parse.schema import OBJECT, Part, Receiver
from scenarios.parse.table import as_tables


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _revision(part: Any, tx: int) -> int:
    """Of one of our parts, or the highest of those that a user's part holds."""
    ours = [one for one in held_by(getattr(part, "own", part)) if _is_or_extends_ours(one)]
    found = (
        one.revision_for(tx) if isinstance(one, Detector) else getattr(one, "revision", 1)
        for one in ours
    )
    return max(found, default=1)


def _is_or_extends_ours(value: Any) -> bool:
    return isinstance(value, Detector) or (
        isinstance(value, Code | Decoder | Channel | Estimator) and is_ours(type(value).__module__)
    )


def _own_code(part: Part, built: Any) -> str | None:
    """What a user's part stands on, beyond the file or the class that the identity names."""
    own = getattr(built, "own", built)
    if file := plugin_file(part.kind):
        return imported_code(file)
    maker = type(own) if part.kind == OBJECT else find_plugin(part.kind)
    return None if is_ours(maker.__module__) else loaded_code(own, maker)


def _weights(plug_ins: list[Any]) -> list[str]:
    """Of the models that they hold, wherever those were loaded from."""
    held = (one for built in plug_ins for one in held_by(getattr(built, "own", built)))
    return [weights_digest(one) for one in held if is_model(one)]


def _identify_receiver(receiver: Receiver, setup: Setup) -> dict[str, Any]:
    parts, code = setup.receivers[receiver.name], receiver.code or setup.scenario.code
    by_pass = [parts.detectors[place] for place in parts.schedule]
    own = [getattr(part, "own", None) for part in (setup.code, *by_pass)]
    built: dict[str, Any] = {"channel": setup.channel, "code": setup.code, "decoder": parts.decoder}
    built["estimator"] = parts.estimator
    built |= {f"detector {place + 1}": one for place, one in enumerate(parts.detectors)}
    revisions = {name: _revision(part, setup.scenario.link.tx) for name, part in built.items()}
    revisions["preset"] = PRESET_REVISIONS.get(receiver.preset or "", 1)
    named = [
        *zip((code, *receiver.detector), (setup.code, *by_pass), strict=False),
        (receiver.estimator, parts.estimator),
        (setup.scenario.link.channel, setup.channel),
    ]
    optional = {
        "revisions": {name: number for name, number in revisions.items() if number != 1},
        "own_code": list(filter(None, (_own_code(*pair) for pair in named if pair[0].is_own))),
        "weights": _weights(
            [built for part, built in named if part.is_own and part.kind != OBJECT]
        ),
        "estimator": parts.estimator and as_tables(receiver.estimator),
    }
    return {
        "passes": receiver.passes,
        "restart": receiver.restart,
        "detector": as_tables(receiver.detector),
        "decoder": as_tables(receiver.decoder),
        "code": as_tables(code),
        "own_sources": [source_digest(part) for part in own if part is not None],
        "batch_size": setup.batch_size,
    } | {key: value for key, value in optional.items() if value}


def identify_link(setup: Setup) -> dict[str, Any]:
    """Files count by content, not by name."""
    link, constellation = as_tables(setup.scenario.link), setup.constellation
    if link["constellation"] != constellation.name:
        link["constellation"] = digest((np.round(constellation.points, 9) + 0.0).tobytes())
    return without_defaults(to_json(map_paths(link, _file_digest)), "link")


def identify(setups: list[Setup]) -> dict[str, Any]:
    """The link, and each receiver with its code. A study's curves have their own links."""
    receivers, study = {}, setups[0].study
    for name, one in curves_of(setups).items():
        setup = setup_of(setups, name)
        described = to_json(map_paths(_identify_receiver(one, setup), _file_digest))
        receivers[name] = without_defaults(described)
    if not study:
        return {"link": identify_link(setups[0]), "receivers": receivers}
    varied = sorted(study.scenario.sweep.vary)
    for setup in setups:
        own = {"link": identify_link(setup)} | (
            {"seed": setup.scenario.seed} if "seed" in varied else {}
        )
        for name in setup.receivers:
            receivers[name] |= own
    return {"link": {}, "vary": varied, "receivers": receivers}


def supersedes(wanted: dict[str, Any], stored: dict[str, Any]) -> bool:
    """Whether a receiver is the `stored` one but for a revision, or for code not on record."""
    revised = stored.get("revisions") != wanted.get("revisions")
    unrecorded = {"own_code", "weights"} & (wanted.keys() - stored.keys())
    free = {"revisions", "batch_size"} if revised else set()  # a revised code may have another n
    if len({one.get("revisions", {}).get("preset") for one in (stored, wanted)}) > 1:
        free |= {*PRESET_KEYS, "own_sources"}
    keys = (stored.keys() | wanted.keys()) - free - unrecorded
    return bool(revised or unrecorded) and all(stored.get(key) == wanted.get(key) for key in keys)


def _shown(value: Any) -> str:
    return "at its default" if value is None else f"{value!r:.60}"


def first_difference(stored: Any, wanted: Any, key: str = "") -> str | None:
    """Where two identities differ, in words."""
    if isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        stored, wanted = dict(enumerate(stored)), dict(enumerate(wanted))
    if isinstance(stored, dict) and isinstance(wanted, dict):
        names = stored | wanted
        found = (first_difference(stored.get(n), wanted.get(n), f"{key}.{n}") for n in names)
        return next(filter(None, found), None)
    if stored == wanted:
        return None
    if wanted is None and isinstance(stored, dict) and "passes" in stored:
        return f"{key[1:]} is missing"
    if "sha256:" in f"{stored}{wanted}" or isinstance(stored, dict) or isinstance(wanted, dict):
        return f"{key[1:]} has changed"
    return f"{key[1:]} is {_shown(stored)} there and {_shown(wanted)} here"
