"""A curve's identity: all that decides the counts of its batches, but the seed.

It is a plain value, made from the curve's own link, code and receiver, in the keys of a scenario.
No label plays a part in it. Files count by their content, so they may move.
"""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from detectors.adapters.models import is_model
from detectors.base import Detector
from detectors.constellation import Constellation
from detectors.named import NAMED
from idd.store.defaults import without_defaults
from idd.store.describe import digest, is_scalar, to_json, with_classes_only
from idd.store.state import State, file_of
from idd_kernels.sources import is_ours
from scenarios.build.plugins import find_plugin
from scenarios.build.setup import Setup
from scenarios.build.user_files import is_users_file, user_files
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.paths import map_paths, plugin_file
from scenarios.parse.presets import PRESET_REVISIONS
from scenarios.parse.schema import Link
from scenarios.parse.table import as_tables
from scenarios.readers.links import linked_files

Identity = dict[str, Any]

UNHASHABLE = "unhashable"  #: in place of the state of a user's object, with the types at fault


def _points_digest(constellation: Constellation) -> str:
    return digest((np.round(constellation.points, 9) + 0.0).tobytes())


@cache
def named_constellations() -> dict[str, str]:
    """Their names, by the digest of their points."""
    return {_points_digest(Constellation.named(name)): name for name in NAMED}


def identify_points(constellation: Constellation) -> str:
    """Our name for these points under these labels, however they were given; or their digest."""
    points = _points_digest(constellation)
    return named_constellations().get(points, points)


def earlier_link(link: Identity) -> Identity:
    """A link's identity as any release stored it, in today's form."""
    link = without_defaults(with_classes_only(link), "link")
    points = link["constellation"]
    return link | {"constellation": named_constellations().get(points, points)}


def _files_digest(files: set[Path]) -> str:
    named = sorted(file.name + digest(file.read_bytes()) for file in files)
    return digest("".join(named).encode())


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    return all(map(_is_plain, value)) if isinstance(value, list | tuple) else is_scalar(value)


def inspect_state(value: Any) -> State:
    """Never raises: what cannot be hashed is named in the result."""
    from idd.store.hasher import StateHasher  # joblib loads only for a user's part

    found = State()
    is_called_for_inference = is_model(value) and not hasattr(value, "detect")
    hasher = StateHasher(found, with_modes=not is_called_for_inference)
    try:
        found.digest = "sha256:" + hasher.hash(value)[:32]
    except RecursionError:
        found.unhashable.append("structure that is nested too deeply")
    return found


def _revision(part: Any, tx: int) -> int:
    if isinstance(part, Detector):
        return part.revision_for(tx)
    return getattr(part, "revision", 1) if is_ours(type(part).__module__) else 1


class Identifier:
    """Finds identities. Each file and object is read once, however many curves it serves."""

    def __init__(self) -> None:
        self._file_digest = cache(self._read_digest)
        self._reached_from = cache(user_files)
        self._states: dict[int, State] = {}

    @staticmethod
    def _read_digest(path: Path) -> str:
        """Of the file's content, and that of the files which it links to."""
        digests = []
        for one in (path, *linked_files(path)):
            with one.open("rb") as file:
                digests.append("sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:32])
        return digests[0] if len(digests) == 1 else digest("".join(digests).encode())

    def _state(self, value: Any) -> State:
        if id(value) not in self._states:
            self._states[id(value)] = inspect_state(value)
        return self._states[id(value)]

    def _keys(self, tables: Any, place: str) -> Any:
        described = to_json(map_paths(as_tables(tables), self._file_digest))
        return without_defaults(with_classes_only(described), place)

    def _source_files(self, part: Part, own: Any) -> set[Path]:
        """Those of the user's that a part stands on, but for one that its `kind` names."""
        named = plugin_file(part.kind)
        if named:
            return set(self._reached_from(named)) - {named}
        maker = type(own) if part.kind == OBJECT else find_plugin(part.kind)
        files = set(self._state(own).files)
        home = file_of(getattr(maker, "__module__", None))
        if home and is_users_file(home):
            files.add(home)
        files = {reached for file in files for reached in self._reached_from(file)}
        is_installed_plugin = home and not is_ours(maker.__module__) and not is_model(own)
        return files | {home} if home and is_installed_plugin else files

    def _own_part(self, part: Part, built: Any) -> dict[str, Any]:
        """What the keys of a user's part leave open.

        An object counts with its whole state. A class that is named counts with its source, its
        keys, and the weights of any model that it has loaded.
        """
        own = getattr(built, "own", built)
        found: dict[str, Any] = {}
        files = self._source_files(part, own)
        if files:
            found["source"] = _files_digest(files)
        if part.kind == OBJECT:
            state = self._state(own)
        else:
            maker = find_plugin(part.kind)  # Python then has its helpers, and no namesakes
            if self._state(own).models:
                weights = inspect_state(self._state(own).models)
                found["weights"] = None if weights.unhashable else weights.digest
            has_no_file = not plugin_file(part.kind) and not file_of(maker.__module__)
            if _is_plain(part.options) and not has_no_file:
                return found
            state = inspect_state([part.options, maker if has_no_file else None])
        if not state.unhashable:
            return found | {"state": state.digest}
        version = getattr(own, "version", None)
        if version is None:
            return found | {UNHASHABLE: sorted(set(state.unhashable))}
        return found | {"version": to_json(version)}

    def _revisions(self, setup: Setup, name: str) -> dict[str, int]:
        """Of our parts. A user's part has the highest of those that it holds."""
        parts = setup.receivers[name]
        tx = setup.scenario.link.tx
        built: dict[str, Any] = {
            "channel": setup.channel,
            "code": setup.code,
            "decoder": parts.decoder,
            "estimator": parts.estimator,
        }
        built |= {f"detector {place + 1}": one for place, one in enumerate(parts.detectors)}
        revisions = {place: _revision(part, tx) for place, part in built.items()}
        for place, (_, part) in setup.own_parts(name).items():
            held = self._state(getattr(part, "own", part)).our_parts
            revisions[place] = max([revisions[place], *(_revision(one, tx) for one in held)])
        revisions["preset"] = PRESET_REVISIONS.get(setup.table_of(name).preset or "", 1)
        return {place: number for place, number in revisions.items() if number != 1}

    def link(self, link: Link, constellation: Constellation) -> Identity:
        """With the `constellation` that is sent, which may be that of a transport block."""
        keys = self._keys(as_tables(link) | {"constellation": None}, "link")
        return keys | {"constellation": identify_points(constellation)}

    def curve(self, setup: Setup, name: str) -> Identity:
        """Of the receiver `name`."""
        table = setup.table_of(name)
        return {
            "link": self.link(setup.scenario.link, setup.constellation),
            "code": self._keys(table.code or setup.scenario.code, "code"),
            "passes": table.passes,
            "restart": sorted(set(table.restart)),
            "detector": self._keys(table.detector, "detector"),
            "decoder": self._keys(table.decoder, "decoder"),
            "estimator": self._keys(table.estimator, "estimator"),
            "batch_size": setup.batch_size,
            "revisions": self._revisions(setup, name),
            "own": {place: self._own_part(*pair) for place, pair in setup.own_parts(name).items()},
        }
