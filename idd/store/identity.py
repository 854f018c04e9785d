"""A curve's identity: all that decides the counts of its batches, but the seed.

It is a plain value, made from the curve's own link, code and receiver, in the keys of a scenario.
No label plays a part in it. Files count by their content, so they may move. Its entries are:

    link, code, detector, decoder, estimator    their keys, less those at their defaults
    passes, restart, batch_size                 as the run uses them
    revisions                                   by part name, those above the first
    own                                         by part name, a record of each user's part

A part name is a role, such as "channel", or for a detector the role and a number: "detector 2".
A record has some of the keys "source", "weights", "state", "version" and "unhashable".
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
from idd.store.describe import digest, is_scalar, short_digest, to_json, with_classes_only
from idd.store.inspection import Inspection, source_file_of
from idd_kernels.sources import is_ours
from scenarios.build.plugins import find_plugin
from scenarios.build.setup import BuiltPart, Setup
from scenarios.build.user_files import is_users_file, user_files
from scenarios.parse.part import OBJECT
from scenarios.parse.paths import map_paths, plugin_file
from scenarios.parse.presets import PRESET_REVISIONS
from scenarios.parse.schema import Link
from scenarios.parse.table import as_tables
from scenarios.readers.links import linked_files

Identity = dict[str, Any]

#: In place of the state of a user's object, the key of the types that could not be hashed.
UNHASHABLE = "unhashable"
FIRST_REVISION = 1  #: that of every part which an identity does not list under "revisions"
#: The entries that a new revision may change. A revised code may have another n, and so batch size.
REVISED_KEYS = ("revisions", "batch_size")

_POINT_DECIMALS = 9  # constellation points are rounded to so many before they are hashed


def role_of(part_name: str) -> str:
    """The role in a part name, such as "detector" in "detector 2"."""
    return part_name.split()[0]


def _points_digest(constellation: Constellation) -> str:
    rounded = np.round(constellation.points, _POINT_DECIMALS) + 0.0  # the sum turns -0.0 into 0.0
    return digest(rounded.tobytes())


@cache
def _constellation_names() -> dict[str, str]:
    """The names of our constellations, by the digest of their points."""
    return {_points_digest(Constellation.named(name)): name for name in NAMED}


def identify_constellation(constellation: Constellation) -> str:
    """Our name for these points under these labels, however they were given; or their digest."""
    points_digest = _points_digest(constellation)
    return _constellation_names().get(points_digest, points_digest)


def earlier_link(link: Identity) -> Identity:
    """The identity of a link in today's form, from that which any release has stored."""
    link = without_defaults(with_classes_only(link), "link")
    name_or_digest = link["constellation"]
    return link | {"constellation": _constellation_names().get(name_or_digest, name_or_digest)}


def _sources_digest(files: set[Path]) -> str:
    """One digest of the names and contents of source files, in whatever folders they lie."""
    named_digests = sorted(file.name + digest(file.read_bytes()) for file in files)
    return digest("".join(named_digests).encode())


def _content_digest(path: Path) -> str:
    """The digest of a file's content, and of that of the files to which it links."""
    digests = []
    for member in (path, *linked_files(path)):
        with member.open("rb") as file:
            digests.append(short_digest(hashlib.file_digest(file, "sha256").hexdigest()))
    return digests[0] if len(digests) == 1 else digest("".join(digests).encode())


def _is_plain(value: Any) -> bool:
    """Whether `value` consists of tables, lists and scalars alone, so that JSON holds all of it."""
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return is_scalar(value)


def inspect_state(value: Any) -> Inspection:
    """Hash the whole state of `value`. This never raises: the result names what has no hash."""
    from idd.store.hasher import StateHasher  # joblib loads only for a user's part

    inspection = Inspection()
    # A model without `detect` is always called for inference, whatever mode it was left in.
    is_called_for_inference = is_model(value) and not hasattr(value, "detect")
    hasher = StateHasher(inspection, with_modes=not is_called_for_inference)
    try:
        inspection.digest = short_digest(hasher.hash(value))
    except RecursionError:
        inspection.unhashable.append("structure that is nested too deeply")
    return inspection


def _state_record(inspection: Inspection, instance: Any) -> dict[str, Any]:
    """The hash of a state; or else the `version` of the user's `instance`; or what has no hash."""
    if not inspection.unhashable:
        return {"state": inspection.digest}
    version = getattr(instance, "version", None)
    if version is None:
        return {UNHASHABLE: sorted(set(inspection.unhashable))}
    return {"version": to_json(version)}


def _revision(part: Any, tx: int) -> int:
    """The revision of a built part on `tx` antennas."""
    if isinstance(part, Detector):
        return part.revision_for(tx)
    if is_ours(type(part).__module__):
        return getattr(part, "revision", FIRST_REVISION)
    return FIRST_REVISION


class Identifier:
    """Finds identities. Each file and object is read once, however many curves it serves."""

    def __init__(self) -> None:
        self._content_digest = cache(_content_digest)
        self._reached_from = cache(user_files)
        self._inspections: dict[int, Inspection] = {}  # by the id of the object

    def _inspect(self, instance: Any) -> Inspection:
        if id(instance) not in self._inspections:
            self._inspections[id(instance)] = inspect_state(instance)
        return self._inspections[id(instance)]

    def _entry(self, tables: Any, key: str) -> Any:
        """The entry `key` of an identity, from the scenario's `tables` for that key."""
        with_digests = map_paths(as_tables(tables), self._content_digest)
        return without_defaults(with_classes_only(to_json(with_digests)), key)

    def _source_files(self, part: BuiltPart) -> set[Path]:
        """The source files on which a user's part depends.

        A file that its `kind` names is left out, since that counts among the part's keys.
        """
        kind = part.table.kind
        named_file = plugin_file(kind)
        if named_file:
            return set(self._reached_from(named_file)) - {named_file}
        instance = part.unwrapped
        maker = type(instance) if kind == OBJECT else find_plugin(kind)
        defining_files = set(self._inspect(instance).files)
        makers_file = source_file_of(getattr(maker, "__module__", None))
        if makers_file and is_users_file(makers_file):
            defining_files.add(makers_file)
        files: set[Path] = set()
        for file in defining_files:
            files.update(self._reached_from(file))
        if makers_file and not is_ours(maker.__module__) and not is_model(instance):
            files.add(makers_file)  # even where the plug-in is installed as a library
        return files

    def _named_class_record(self, part: BuiltPart) -> dict[str, Any]:
        """What counts of a class that a scenario names, beside its source files and plain keys.

        That is the weights of any model that it has loaded, keys that JSON cannot hold, and the
        code of a class that has no file.
        """
        table = part.table
        maker = find_plugin(table.kind)  # Python then has its helpers, and no namesakes of them
        record: dict[str, Any] = {}
        models = self._inspect(part.unwrapped).models
        if models:
            weights = inspect_state(models)
            record["weights"] = None if weights.unhashable else weights.digest
        has_file = plugin_file(table.kind) or source_file_of(maker.__module__)
        if _is_plain(table.options) and has_file:
            return record
        inspection = inspect_state([table.options, None if has_file else maker])
        return record | _state_record(inspection, part.unwrapped)

    def _users_part_record(self, part: BuiltPart) -> dict[str, Any]:
        """What the keys of a user's part leave open. An object counts with its whole state."""
        files = self._source_files(part)
        record = {"source": _sources_digest(files)} if files else {}
        if part.table.kind == OBJECT:
            return record | _state_record(self._inspect(part.unwrapped), part.unwrapped)
        return record | self._named_class_record(part)

    def _revisions(self, setup: Setup, name: str) -> dict[str, int]:
        """The revisions above the first, by part name, of the parts of receiver `name`.

        A user's part has the highest revision among the parts of ours that it holds.
        """
        receiver = setup.receivers[name]
        tx = setup.scenario.link.tx
        revisions = {
            "channel": _revision(setup.channel, tx),
            "code": _revision(setup.code, tx),
            "decoder": _revision(receiver.decoder, tx),
            "estimator": _revision(receiver.estimator, tx),
        }
        for number, detector in enumerate(receiver.detectors, start=1):
            revisions[f"detector {number}"] = _revision(detector, tx)
        for part_name, part in setup.own_parts(name).items():
            for held in self._inspect(part.unwrapped).our_parts:
                revisions[part_name] = max(revisions[part_name], _revision(held, tx))
        preset = setup.table_of(name).preset or ""
        revisions["preset"] = PRESET_REVISIONS.get(preset, FIRST_REVISION)
        return {key: revision for key, revision in revisions.items() if revision != FIRST_REVISION}

    def link(self, link: Link, constellation: Constellation) -> Identity:
        """The identity of a link that sends `constellation`, which a transport block may set."""
        keys = self._entry(as_tables(link) | {"constellation": None}, "link")
        return keys | {"constellation": identify_constellation(constellation)}

    def curve(self, setup: Setup, name: str) -> Identity:
        """The identity of the curve of receiver `name`."""
        table = setup.table_of(name)
        return {
            "link": self.link(setup.scenario.link, setup.constellation),
            "code": self._entry(table.code or setup.scenario.code, "code"),
            "passes": table.passes,
            "restart": sorted(set(table.restart)),
            "detector": self._entry(table.detector, "detector"),
            "decoder": self._entry(table.decoder, "decoder"),
            "estimator": self._entry(table.estimator, "estimator"),
            "batch_size": setup.batch_size,
            "revisions": self._revisions(setup, name),
            "own": {
                part_name: self._users_part_record(part)
                for part_name, part in setup.own_parts(name).items()
            },
        }
