"""Sets dotted keys in a scenario's tables, for `--set` and for `sweep.vary` alike.

The order in which keys are given never matters. A table is set before the keys inside it, a kind
or a preset before the keys beside it, and a key of one receiver replaces the same key of all.
"""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.build.kinds import ROLES
from scenarios.build.plugins import find_plugin
from scenarios.errors import blame
from scenarios.parse.canonical import canonical, is_constellation_name
from scenarios.parse.hints import hint
from scenarios.parse.keys import Key, canonical_key
from scenarios.parse.part import DEFAULT_KINDS, canonical_kind, is_own_kind
from scenarios.parse.paths import anchor
from scenarios.parse.presets import PRESET_KEYS
from scenarios.parse.receiver import Receiver, receiver_names
from scenarios.parse.table import comparable, given_tables, plain

Tables = dict[str, Any]

_RIVALS = {"snr_db": "ebn0_db", "ebn0_db": "snr_db"}
_VARY = "sweep.vary."
_MISSING = object()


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


def _takes(place: str, kind: str, options: set[str]) -> bool:
    """Whether a kind has all these keys."""
    if is_own_kind(kind):
        parameters = inspect.signature(find_plugin(kind)).parameters
        takes_any = any(one.kind == one.VAR_KEYWORD for one in parameters.values())
        return takes_any or options <= parameters.keys()
    roles = ROLES[place]
    kinds = [next(iter(role.kinds)) if kind == "default" else kind for role in roles]
    pairs = zip(roles, kinds, strict=True)
    return any(options <= set(role.keys_of(one)) for role, one in pairs if one in role.kinds)


def _with_kind(part: Tables, place: str, kind: Any) -> Tables:
    """Another kind comes without the options of the one before."""
    kind = canonical_kind(kind)
    if "kind" in part:
        stay = part["kind"] == kind
    else:  # they may have been written for the default kind, or for the one that comes now
        options = set(part)
        stay = not options or not _takes(place, DEFAULT_KINDS[place], options)
        stay = stay or _takes(place, str(kind), options)
    return (part if stay else {}) | {"kind": kind}


def _existing_key(table: Tables, word: str, place: str) -> str:
    """The spelling that `word` has in the table already, or else `word`."""
    if word in table:
        return word
    spell = canonical_key if place == "vary" else str.lower
    return next((key for key in table if spell(str(key)) == spell(word)), word)


def _chosen_items(items: list[Any], path: tuple[str, ...]) -> tuple[range, tuple[str, ...]]:
    """The item that the start of `path` numbers, or else all; and the rest of the path."""
    if not path[0].isdecimal():
        return range(len(items)), path
    number = int(path[0])
    if number >= len(items):
        raise ValueError(f"there is no entry {number}; they count from 0 to {len(items) - 1}")
    return range(number, number + 1), path[1:]


def _with_value(node: Any, place: str, path: tuple[str, ...], value: Any) -> Any:
    """A copy of `node`, which stands under the key `place`, with `value` at `path`."""
    if not path:
        return value
    if isinstance(node, list | tuple):
        chosen, rest = _chosen_items(list(node), path)
        return [
            _with_value(item, place, rest, value) if index in chosen else item
            for index, item in enumerate(node)
        ]
    if place == "constellation" and isinstance(node, str) and not is_constellation_name(node):
        node = {"path": node}
    table = dict(node) if isinstance(node, dict) else {}
    word = path[0].lower()
    if word == "kind" and place in DEFAULT_KINDS and len(path) == 1:
        return _with_kind(table, place, value)
    if (place, word) == ("receiver", "preset") and (value or table.get("preset")):
        table = {key: item for key, item in table.items() if key not in PRESET_KEYS}
    if place == "sweep" and word in _RIVALS and value is not None:
        table.pop(_RIVALS[word], None)
    key = _existing_key(table, path[0], place)
    return table | {key: _with_value(table.get(key), word, path[1:], value)}


def _value_at(node: Any, path: tuple[str, ...]) -> Any:
    if not path:
        return node
    if isinstance(node, list):
        if not path[0].isdecimal():
            return [_value_at(item, path) for item in node]
        return _value_at(node[int(path[0])], path[1:]) if int(path[0]) < len(node) else _MISSING
    if not isinstance(node, dict):
        return _MISSING
    return _value_at(node.get(_existing_key(node, path[0], ""), _MISSING), path[1:])


def _holds(now: Any, then: Any, refinable: bool) -> bool:
    """Whether the value `then` is still there. If it is `refinable`, a table's kind is enough."""
    if isinstance(then, dict):
        kept = then.keys() & {"kind"} if refinable else then.keys()
        return isinstance(now, dict) and all(
            _holds(now.get(key, _MISSING), then[key], refinable) for key in kept
        )
    if isinstance(then, list):
        if not isinstance(now, list) or len(now) != len(then):
            return False
        held = [_holds(*pair, refinable) for pair in zip(now, then, strict=True)]
        return all(held) or (refinable and any(held))
    return now is then or comparable(now) == comparable(then)


def is_in_effect(edit: Edit, tables: Tables, refinable: bool) -> bool:
    """Whether `tables` still say what an applied edit set."""
    return _holds(_value_at(tables, edit.path), edit.value, refinable)


def _receiver_number(chosen: str, names: list[str], renamed: list[str]) -> int:
    """By a name from before or after the edits, or by its number."""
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


def _without_replaced(edits: list[Edit]) -> list[Edit]:
    """Less the keys for all receivers, where one receiver has its own."""
    by_place: dict[tuple[str, ...], Edit] = {}
    for edit in sorted(edits, key=lambda edit: edit.is_general):
        place = edit.path if edit.words[:2] == ("sweep", "vary") else edit.words
        first = by_place.setdefault(place, edit)
        is_twin = first.is_general == edit.is_general
        if is_twin and comparable(first.value) != comparable(edit.value):
            raise ValueError(f"{first.key} and {edit.key} set the same key; remove one")
    for edit in edits:
        rival = by_place.get(edit.words, edit)
        has_effect = any(other.key == edit.key for other in by_place.values())
        if not has_effect and rival.is_general != edit.is_general:
            raise ValueError(f"{edit.key} has no effect beside {rival.key}; remove one")
    return list(by_place.values())


def _rank(edit: Edit) -> tuple[int, bool, int]:
    depth = sum(not word.isdecimal() for word in edit.words)
    clears_its_table = edit.words[-1] in ("kind", "preset")
    numbers = len(edit.words) - depth
    return depth, not clears_its_table, numbers


def _apply(tables: Tables, edits: list[Edit], folders: list[Path]) -> tuple[Tables, list[Edit]]:
    applied = []
    for edit in sorted(edits, key=_rank):
        with blame(edit.key):
            value = anchor({edit.place: edit.value}, *folders)[edit.place]
            tables = canonical(_with_value(tables, "", edit.path, value))
        applied.append(edit._replace(value=_value_at(tables, edit.path)))
    return tables, applied


def edit_tables(
    tables: Tables, keys: Mapping[str, Any], folders: list[Path]
) -> tuple[Tables, list[Edit]]:
    """A copy of canonical `tables` with the dotted `keys` set, and the edits that did it.

    Files are looked for in `folders`. Each edit has the canonical form of its value.
    """
    values = {text: given_tables(_plain_value(text, value)) for text, value in keys.items()}
    whole = [Edit(text, (text,), values.pop(text)) for text in keys if text.lower() == "receiver"]
    # The list of receivers comes first, since it decides what their names and numbers mean.
    tables, applied = _apply(tables, _without_replaced(whole), folders)
    names = receiver_names(tables["receiver"])
    renamed = _new_names(values, names)
    edits = []
    for text, value in values.items():
        with blame(text):
            edits += _edits_of(text, value, names, renamed)
    tables, inner = _apply(tables, _without_replaced(edits), folders)
    return tables, applied + inner


def _plain_value(text: str, value: Any) -> Any:
    """A parity-check matrix may be far too large for lists."""
    return value if text.lower().endswith(".matrix") else plain(value)
