"""Reads the `run.json` of formats 1 and 2 as that of today's format.

Those had one identity for the link and one for each receiver's name. Receivers stood in `groups`
that shared their frames, a study's links in `cases`, and counts that were set apart in `retired`.
"""

import json
import re
from typing import Any

from codes.transport.block import constellation_of
from idd.store.curve import Counted, EarlierRecord, StoredCurve
from idd.store.defaults import without_defaults
from idd.store.describe import digest, from_json, with_classes_only
from idd.store.identity import Identity, earlier_link, identify_points
from idd.store.manifest import Manifest
from scenarios.build.parts import build_constellation
from scenarios.parse.part import is_own_kind

Tables = dict[str, Any]

_FIRST_SEARCH = 1  # the revision of the rules of "auto" in format 2
_SET_APART = re.compile(r" \(idd [\d.]+\)\**$")  # how the names of such counts end


def _identity(old: Tables, link: Tables) -> Identity:
    link = earlier_link(old.get("link", link))
    code = old["code"]
    if code["kind"] == "nr":
        link["constellation"] = constellation_of(code.get("table", 1), code["mcs"])
    parts = {
        "code": code,
        "detector": old["detector"],
        "decoder": old["decoder"],
        "estimator": old.get("estimator", {"kind": "perfect"}),
    }
    return {
        "link": link,
        **{place: without_defaults(with_classes_only(one), place) for place, one in parts.items()},
        "passes": old["passes"],
        "restart": sorted(set(old["restart"])),
        "batch_size": old["batch_size"],
        "revisions": old.get("revisions", {}),
        "own": {},
    }


def _earlier_record(old: Tables, link: Tables) -> EarlierRecord | None:
    """For a receiver that has a user's part."""
    channel = old.get("link", link)["channel"]
    parts = [channel, old["code"], *old["detector"], old.get("estimator", {})]
    if not any(is_own_kind(part.get("kind")) for part in parts):
        return None
    objects = [part["instance"] for part in parts if isinstance(part.get("instance"), dict)]
    sources = [*old.get("own_sources", []), *(one.get("source") for one in objects)]
    states = json.dumps([objects, old.get("weights")], sort_keys=True)
    return EarlierRecord(
        classes=list(filter(None, sources)),
        helpers=old.get("own_code", []),
        objects=digest(states.encode()),
    )


def _points_of_scenario(scenario: Tables) -> str:
    given = scenario["link"]["constellation"]
    try:
        return identify_points(build_constellation(from_json(given)))
    except ValueError:  # its file is gone
        return digest(json.dumps(given).encode())


class _Earlier:
    """A manifest of format 1 or 2."""

    def __init__(self, content: Tables) -> None:
        self._content = content
        self._scenario = content["scenario"]
        self._link = content["identity"]["link"]
        self._identities = content["identity"]["receivers"]
        self._retired = content.get("retired", [])
        self._labels = content.get("curves") or {}
        self._release = [content, *content.get("later_writers", [])][-1]["versions"]["idd"]

    def _journal_name(self, name: str, before: int | None = None) -> str:
        """Each retirement, among the first `before`, gave a receiver a new name in the journal."""
        count = sum(one["former_name"] == name for one in self._retired[:before])
        return f"{name}\t{count + 1}" if count else name

    def _counted(self, name: str, old: Tables, seed: int) -> Counted:
        return Counted(
            name=name,
            journal=self._journal_name(name),
            seed=seed,
            identity=_identity(old, self._link),
            earlier=_earlier_record(old, self._link),
        )

    def _has_doubtful_points(self, old: Tables) -> bool:
        """A receiver's own transport block could put its constellation on record for all."""
        codes = [table.get("code") or {} for table in self._scenario["receiver"]]
        has_own_block = any(code.get("kind") == "nr" for code in codes)
        return has_own_block and not self._labels and old["code"]["kind"] != "nr"

    def _curve(
        self, case: Tables, table: Tables, old: Tables, label: Any, group: Tables | None
    ) -> StoredCurve:
        name = table["name"]
        receiver, values = label or (name, {})
        seeds = [cell for key, cell in values.items() if key.lower() == "seed"]
        seed = seeds[0] if seeds else case["seed"]
        sweep = case["sweep"] | {"vary": {}, "in_step": []}
        alone = case | {"seed": seed, "receiver": [table | {"name": receiver}], "sweep": sweep}
        curve = StoredCurve(
            **dict(self._counted(name, old, seed)),
            receiver=receiver,
            values=values,
            scenario=alone,
            release=self._release,
            is_set_apart=self._content.get("merged") is not None and bool(_SET_APART.search(name)),
        )
        if curve.identity and self._has_doubtful_points(old):
            curve.identity["link"]["constellation"] = _points_of_scenario(case)
            curve.earlier = curve.earlier or EarlierRecord()
        if group is None:
            return curve
        schedule = group | {"passes": group["passes"][name], "search": _FIRST_SEARCH}
        limits = {key: group.get(key) for key in ("capacity", "outage")}
        return StoredCurve.model_validate(dict(curve) | limits | {"schedule": schedule})

    def _current(self) -> list[StoredCurve]:
        homes: dict[str, tuple[Tables, Tables]] = {}
        for case in self._content.get("cases") or [self._scenario]:
            for table in case["receiver"]:
                homes.setdefault(table["name"], (case, table))
        groups = {name: group for group in self._content["groups"] for name in group["passes"]}
        curves = []
        for name in self._labels or homes:
            # A merged study has no case for the counts that were set apart.
            case, table = homes.get(name, (self._scenario, {"name": name}))
            label = self._labels.get(name)
            curves.append(self._curve(case, table, self._identities[name], label, groups.get(name)))
        return curves

    def _set_apart(self) -> list[StoredCurve]:
        curves = []
        for place, one in enumerate(self._retired):
            case = self._scenario | {"sweep": one["sweep"]}
            curve = self._curve(
                case, one["receiver"], one["identity"], one.get("curve"), one["group"]
            )
            curve.journal = self._journal_name(one["former_name"], place)
            curve.is_set_apart = True
            curves.append(curve)
        return curves

    def manifest(self) -> Manifest:
        """In today's format."""
        curves = [*self._current(), *self._set_apart()]
        shown = {curve.name: curve for curve in curves}
        varies_seed = "seed" in map(str.lower, self._scenario["sweep"].get("vary", {}))
        left_out = [
            self._counted(name, old, old.get("seed", self._scenario["seed"]))
            for name, old in self._identities.items()
            if name not in shown and ("seed" in old or not varies_seed)
        ]
        merged = self._content.get("merged")
        if merged and varies_seed:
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
    """From the JSON of format 1 or 2."""
    return _Earlier(content).manifest()
