"""Sets dotted keys in a scenario's tables, for `--set` and for `sweep.vary` alike.

The order in which keys are given changes nothing. A table is set before the keys inside it, a kind
or a preset before the keys beside it, and a key of one receiver replaces the same key of all.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.errors import blame
from scenarios.parse.canonical import canonical
from scenarios.parse.hints import hint
from scenarios.parse.keys import Key
from scenarios.parse.part import DEFAULT_KINDS, is_own_kind
from scenarios.parse.paths import anchor
from scenarios.parse.receiver import Receiver, receiver_names
from scenarios.parse.table import comparable, given_tables, plain
from scenarios.tables import MISSING, Tables, kind_takes, value_at, with_value

_VARY = "sweep.vary."


class Edit(NamedTuple):
    """One key, set in one place."""

    key: str  #: as it was typed
    path: tuple[str, ...]  #: with the number of its receiver, if it is a receiver's key
    value: Any
    is_general: bool = False  #: whether the key is for all receivers

    @property
    def words(self) -> tuple[str, ...]:
        """The path in lower case."""
        return tuple(word.lower() for word in self.path)

    @property
    def place(self) -> str:
        """The last word of the path that is no number."""
        return next((word for word in self.words[::-1] if not word.isdecimal()), "")

    @property
    def receiver(self) -> int | None:
        """The number of the receiver whose key it sets."""
        return int(self.path[1]) if self.words[0] == "receiver" and self.path[1:] else None

    def lies_in(self, other: "Edit") -> bool:
        """Whether `other` sets the same key, or a table that holds it."""
        return self.words[: len(other.words)] == other.words


def _holds(now: Any, then: Any, refinable: bool) -> bool:
    """Whether the value `then` is still there. If it is `refinable`, a table's kind is enough."""
    if isinstance(then, dict):
        kept = then.keys() & {"kind"} if refinable else then.keys()
        return isinstance(now, dict) and all(
            _holds(now.get(key, MISSING), then[key], refinable) for key in kept
        )
    if isinstance(then, list):
        if not isinstance(now, list) or len(now) != len(then):
            return False
        held = [_holds(*pair, refinable) for pair in zip(now, then, strict=True)]
        return all(held) or (refinable and any(held))
    return now is then or comparable(now) == comparable(then)


def is_in_effect(edit: Edit, tables: Tables, refinable: bool) -> bool:
    """Whether `tables` still say what an applied edit set."""
    return _holds(value_at(tables, edit.path), edit.value, refinable)


def _receiver_number(chosen: str, names: list[str], renamed: list[str]) -> int:
    """By a name from before or after the edits, or by its number."""
    if chosen not in (*names, *renamed):  # a name that comes from a kind is in lower case
        chosen = chosen.lower() if chosen.lower() in names else chosen
    numbers = {one.index(chosen) for one in (names, renamed) if chosen in one}
    if chosen.isdecimal() and (int(chosen) < len(names) or not numbers):
        numbers.add(int(chosen))
    if len(numbers) > 1:
        raise ValueError(f"{chosen!r} stands for two receivers; rename one")
    if not numbers:
        known = [*names, *Receiver.model_fields]
        raise ValueError(f"there is no receiver or key {chosen!r}: {hint(chosen, known)}")
    return numbers.pop()


def _edits_of(text: str, value: Any, names: list[str], renamed: list[str]) -> list[Edit]:
    if text.lower().startswith(_VARY):  # the rest is one key, whose dots are its own
        return [Edit(text, ("sweep", "vary", text[len(_VARY) :].strip("\"'")), value)]
    key = Key.parse(text, [*names, *renamed])
    if key.words[0] != "receiver" or (key.receiver is None and not key.path[1:]):
        return [Edit(text, key.path, value)]
    if key.receiver is None:
        numbers = list(range(len(names)))
    else:
        numbers = [_receiver_number(key.receiver, names, renamed)]
    paths = [("receiver", str(number), *key.path[1:]) for number in numbers]
    return [Edit(text, path, value, key.receiver is None) for path in paths]


def _new_names(keys: Mapping[str, Any], names: list[str]) -> list[str]:
    """The receivers' names once the `keys` have renamed some."""
    renamed = list(names)
    for text, value in keys.items():
        if Key.parse(text, names).words == ("receiver", "name"):
            with blame(text):
                for edit in _edits_of(text, value, names, names):
                    if edit.receiver is not None and edit.receiver < len(names):
                        renamed[edit.receiver] = str(value)
    return renamed


def _without_twins(edits: list[Edit]) -> list[Edit]:
    """Two spellings of one key must agree."""
    by_place: dict[tuple[tuple[str, ...], bool], Edit] = {}
    for edit in edits:
        place = edit.path if edit.words[:2] == ("sweep", "vary") else edit.words
        first = by_place.setdefault((place, edit.is_general), edit)
        if comparable(first.value) != comparable(edit.value):
            raise ValueError(f"{first.key} and {edit.key} set the same key; remove one")
    return list(by_place.values())


def _parts_beside(edit: Edit, tables: Tables) -> list[Tables]:
    """The tables of the parts whose option it sets, if it sets one."""
    outer = next((word for word in edit.words[-2::-1] if not word.isdecimal()), None)
    if outer not in DEFAULT_KINDS or edit.place == "kind":
        return []
    found = value_at(tables, edit.path[:-1])
    parts = found if isinstance(found, list) else [found]
    return [{"kind": DEFAULT_KINDS[outer]} | part for part in parts if isinstance(part, dict)]


def is_foreign(edit: Edit, tables: Tables) -> bool:
    """Whether it sets an option that the kind in `tables` does not have."""
    parts = _parts_beside(edit, tables)
    place = next((word for word in edit.words[-2::-1] if word in DEFAULT_KINDS), "")
    option = {edit.path[-1]}
    lowered = {edit.words[-1]}
    kinds = [str(part["kind"]) for part in parts]
    return any(
        not kind_takes(place, kind, option if is_own_kind(kind) else lowered) for kind in kinds
    )


def gives_way(general: Edit, particular: Edit, tables: Tables) -> bool:
    """Whether one receiver's key says otherwise than a key for all of them."""
    if particular.is_general or particular.receiver is None or not general.lies_in(particular):
        return False
    said = value_at(particular.value, general.path[len(particular.path) :])
    is_said = any(one not in (MISSING, {}) for one in (said if isinstance(said, list) else [said]))
    return is_said or general.words == particular.words or is_foreign(general, tables)


def _rank(edit: Edit) -> tuple[int, bool, int, bool]:
    depth = sum(not word.isdecimal() for word in edit.words)
    clears_its_table = edit.words[-1] in ("kind", "preset")
    numbers = len(edit.words) - depth
    return depth, not clears_its_table, numbers, edit.is_general


def _apply(tables: Tables, edits: list[Edit], folders: list[Path]) -> tuple[Tables, list[Edit]]:
    applied: list[Edit] = []
    replaced_by = {}
    for edit in sorted(_without_twins(edits), key=_rank):
        with blame(edit.key):
            rivals = [one for one in applied if edit.is_general and gives_way(edit, one, tables)]
            if rivals:
                replaced_by[edit.key] = rivals[0].key
                continue
            value = anchor({edit.place: edit.value}, *folders)[edit.place]
            tables = canonical(with_value(tables, "", edit.path, value))
        applied.append(edit._replace(value=value_at(tables, edit.path)))
    for key, rival in replaced_by.items():
        if all(edit.key != key for edit in applied):
            raise ValueError(f"{key} has no effect beside {rival}; remove one")
    return tables, applied


def lost_options(edit: Edit, before: Tables, after: Tables) -> list[str]:
    """For a new kind: the options that went with the old kind, though the new one has them."""
    if edit.place != "kind":
        return []
    old, new = (value_at(tables, edit.path[:-1]) for tables in (before, after))
    pairs = zip(old, new, strict=False) if isinstance(old, list) else [(old, new)]
    options = [
        key
        for was, now in pairs
        if isinstance(was, dict) and isinstance(now, dict)
        for key in was
        if key not in now
    ]
    beside = (edit._replace(path=(*edit.path[:-1], key)) for key in options)
    return [one.path[-1] for one in beside if not is_foreign(one, after)]


def edit_tables(
    tables: Tables, keys: Mapping[str, Any], folders: list[Path]
) -> tuple[Tables, list[Edit]]:
    """A copy of canonical `tables` with the dotted `keys` set, and the edits that did it.

    Files are looked for in `folders`. Each edit has the canonical form of its value.
    """
    values = {text: given_tables(_plain_value(text, value)) for text, value in keys.items()}
    whole = [Edit(text, (text,), values.pop(text)) for text in keys if text.lower() == "receiver"]
    # The list of receivers comes first, since it decides what their names and numbers mean.
    tables, applied = _apply(tables, whole, folders)
    names = receiver_names(tables["receiver"])
    renamed = _new_names(values, names)
    edits = []
    for text, value in values.items():
        with blame(text):
            edits += _edits_of(text, value, names, renamed)
    tables, inner = _apply(tables, edits, folders)
    return tables, applied + inner


def _plain_value(text: str, value: Any) -> Any:
    """A parity-check matrix may be far too large for lists."""
    return value if text.lower().endswith(".matrix") else plain(value)
