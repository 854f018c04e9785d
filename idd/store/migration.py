"""Reads the `run.json` of formats 1 and 2 as a manifest of today's format.

Those formats had one identity for the link, and one for each receiver's name. They listed
receivers in `groups` that shared their frames, a study's links in `cases`, the labels of its curves
in `curves`, and counts that were set apart in `retired`.
"""

import json
import re
from typing import Any

from codes.transport.block import constellation_of
from idd.store.curve import Counted, EarlierRecord, StoredCurve
from idd.store.defaults import without_defaults
from idd.store.describe import digest, from_json, with_classes_only
from idd.store.identity import Identity, earlier_link, identify_constellation
from idd.store.manifest import Manifest
from scenarios.build.parts import build_constellation
from scenarios.parse.part import is_own_kind

Tables = dict[str, Any]

EARLIER_FORMATS = (1, 2)
_FIRST_SEARCH = 1  # the revision of the rules of "auto" in format 2
_SET_APART_ENDING = re.compile(r" \(idd [\d.]+\)\**$")  # of the name of counts that are set apart


def _todays_identity(old_identity: Tables, shared_link: Tables) -> Identity:
    """A receiver's identity in today's form. `shared_link` serves where it has no link."""
    link = earlier_link(old_identity.get("link", shared_link))
    code = old_identity["code"]
    if code["kind"] == "nr":
        link["constellation"] = constellation_of(code.get("table", 1), code["mcs"])
    parts = {
        "code": code,
        "detector": old_identity["detector"],
        "decoder": old_identity["decoder"],
        "estimator": old_identity.get("estimator", {"kind": "perfect"}),
    }
    return {
        "link": link,
        **{role: without_defaults(with_classes_only(part), role) for role, part in parts.items()},
        "passes": old_identity["passes"],
        "restart": sorted(set(old_identity["restart"])),
        "batch_size": old_identity["batch_size"],
        "revisions": old_identity.get("revisions", {}),
        "own": {},
    }


def _earlier_record(old_identity: Tables, shared_link: Tables) -> EarlierRecord | None:
    """What a receiver's old identity says of the user's code. None if it has no user's part."""
    link = old_identity.get("link", shared_link)
    parts = [
        link["channel"],
        old_identity["code"],
        *old_identity["detector"],
        old_identity.get("estimator", {}),
    ]
    if not any(is_own_kind(part.get("kind")) for part in parts):
        return None
    objects = [part["instance"] for part in parts if isinstance(part.get("instance"), dict)]
    sources = list(old_identity.get("own_sources", []))
    sources += [description.get("source") for description in objects]
    states = json.dumps([objects, old_identity.get("weights")], sort_keys=True)
    return EarlierRecord(
        classes=[source for source in sources if source],
        helpers=old_identity.get("own_code", []),
        objects=digest(states.encode()),
    )


def _constellation_in(scenario: Tables) -> str:
    """The identity of the constellation that a stored scenario names."""
    given = scenario["link"]["constellation"]
    try:
        return identify_constellation(build_constellation(from_json(given)))
    except ValueError:  # its file is gone
        return digest(json.dumps(given).encode())


def _plain_scenario(case: Tables, receiver_table: Tables, seed: int) -> Tables:
    """The scenario of one receiver of a `case` alone, with no key varied."""
    sweep = case["sweep"] | {"vary": {}, "in_step": []}
    return case | {"seed": seed, "receiver": [receiver_table], "sweep": sweep}


def _with_schedule(curve: StoredCurve, group: Tables) -> StoredCurve:
    """A copy of `curve` with the schedule and the limits that its group has on record."""
    schedule = group | {"passes": group["passes"][curve.name], "search": _FIRST_SEARCH}
    fields = {
        "capacity": group.get("capacity"),
        "outage": group.get("outage"),
        "schedule": schedule,
    }
    return StoredCurve.model_validate(dict(curve) | fields)


class _EarlierManifest:
    """The JSON of a manifest of format 1 or 2."""

    def __init__(self, content: Tables) -> None:
        self._content = content
        self._scenario = content["scenario"]
        self._link = content["identity"]["link"]
        self._identities = content["identity"]["receivers"]
        self._retired = content.get("retired", [])
        self._labels = content.get("curves") or {}  # by curve: [receiver, values]
        last_writer = [content, *content.get("later_writers", [])][-1]
        self._release = last_writer["versions"]["idd"]

    def _journal_name(self, name: str, before: int | None = None) -> str:
        """The name of a receiver in the journal, after the first `before` retirements, or all.

        Each time that its counts were retired, it went on under a new name.
        """
        retirements = sum(entry["former_name"] == name for entry in self._retired[:before])
        return f"{name}\t{retirements + 1}" if retirements else name

    def _counted(self, name: str, old_identity: Tables, seed: int) -> Counted:
        return Counted(
            name=name,
            journal=self._journal_name(name),
            seed=seed,
            identity=_todays_identity(old_identity, self._link),
            earlier=_earlier_record(old_identity, self._link),
        )

    def _has_doubtful_constellation(self, old_identity: Tables) -> bool:
        """Whether the constellation on record may be that of another receiver's transport block.

        In a plain run, such a block could put its constellation on record for all receivers.
        """
        codes = [table.get("code") or {} for table in self._scenario["receiver"]]
        has_receivers_block = any(code.get("kind") == "nr" for code in codes)
        return has_receivers_block and not self._labels and old_identity["code"]["kind"] != "nr"

    def _curve(
        self, case: Tables, table: Tables, old_identity: Tables, label: Any, group: Tables | None
    ) -> StoredCurve:
        """The curve of the receiver whose keys are `table`, in the scenario `case`.

        Its `label` is None outside a study, and its `group` is None in a merged folder.
        """
        name = table["name"]
        receiver, values = label or (name, {})
        varied_seeds = [value for key, value in values.items() if key.lower() == "seed"]
        seed = varied_seeds[0] if varied_seeds else case["seed"]
        scenario = _plain_scenario(case, table | {"name": receiver}, seed)
        is_merged = self._content.get("merged") is not None
        curve = StoredCurve(
            **dict(self._counted(name, old_identity, seed)),
            receiver=receiver,
            values=values,
            scenario=scenario,
            release=self._release,
            is_set_apart=is_merged and bool(_SET_APART_ENDING.search(name)),
        )
        if curve.identity and self._has_doubtful_constellation(old_identity):
            curve.identity["link"]["constellation"] = _constellation_in(case)
            curve.earlier = curve.earlier or EarlierRecord()  # so a stored batch is run again
        return curve if group is None else _with_schedule(curve, group)

    def _current_curves(self) -> list[StoredCurve]:
        """The curves that are not under `retired`, in the order of the table."""
        cases: dict[str, Tables] = {}
        tables: dict[str, Tables] = {}
        for case in self._content.get("cases") or [self._scenario]:
            for table in case["receiver"]:
                cases.setdefault(table["name"], case)
                tables.setdefault(table["name"], table)
        groups: dict[str, Tables] = {}
        for group in self._content["groups"]:
            groups |= dict.fromkeys(group["passes"], group)
        return [
            self._curve(
                # A merged study has no case for the counts that were set apart.
                case=cases.get(name) or self._scenario,
                table=tables.get(name, {"name": name}),
                label=self._labels.get(name),
                old_identity=self._identities[name],
                group=groups.get(name),
            )
            for name in self._labels or tables
        ]

    def _retired_curves(self) -> list[StoredCurve]:
        """The curves under `retired`, which are set apart."""
        curves = []
        for index, entry in enumerate(self._retired):
            curve = self._curve(
                case=self._scenario | {"sweep": entry["sweep"]},
                table=entry["receiver"],
                old_identity=entry["identity"],
                label=entry.get("curve"),
                group=entry["group"],
            )
            curve.journal = self._journal_name(entry["former_name"], before=index)
            curve.is_set_apart = True
            curves.append(curve)
        return curves

    def _left_out(self, shown: dict[str, StoredCurve], varies_seed: bool) -> list[Counted]:
        """The curves that have an identity but are not `shown`, as far as their seeds are known."""
        left_out = []
        for name, old_identity in self._identities.items():
            if name in shown:
                continue
            if "seed" in old_identity or not varies_seed:
                seed = old_identity.get("seed", self._scenario["seed"])
                left_out.append(self._counted(name, old_identity, seed))
        return left_out

    def in_todays_format(self) -> Manifest:
        curves = [*self._current_curves(), *self._retired_curves()]
        shown = {curve.name: curve for curve in curves}
        varied = self._scenario["sweep"].get("vary", {})
        varies_seed = "seed" in map(str.lower, varied)
        left_out = self._left_out(shown, varies_seed)
        merged = self._content.get("merged")
        if merged and varies_seed:  # each share takes the seed of its curve
            merged = [(name, snr_db, shown[name].seed) for name, snr_db, _ in merged]
        return Manifest(
            scenario=self._scenario,
            versions=self._content["versions"],
            later_writers=self._content.get("later_writers", []),
            curves=curves,
            left_out=left_out,
            merged=merged,
        )


def migrate(content: Tables) -> Manifest:
    """The manifest for the JSON of a `run.json` in format 1 or 2."""
    return _EarlierManifest(content).in_todays_format()
