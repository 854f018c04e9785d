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
from scenarios.parse.keys import Key, without_numbers
from scenarios.parse.part import DEFAULT_KINDS, is_own_kind
from scenarios.parse.paths import anchor
from scenarios.parse.receiver import Receiver, receiver_names
from scenarios.parse.table import comparable, given_tables, plain
from scenarios.tables import MISSING, Tables, kind_takes, value_at, with_value

_VARY_PREFIX = "sweep.vary."


class Edit(NamedTuple):
    """One value, to be set at one path in a scenario's tables.

    A key for all receivers, such as `receiver.passes`, becomes one edit for each receiver.
    """

    key: str  #: the dotted key as it was typed
    path: tuple[str, ...]  #: has the receiver's number, as in ("receiver", "0", "passes")
    value: Any
    for_all_receivers: bool = False  #: whether it comes from a key for all receivers

    @property
    def segments(self) -> tuple[str, ...]:
        """The segments of the path, in lower case."""
        return tuple(segment.lower() for segment in self.path)

    @property
    def leaf(self) -> str:
        """The name of the key that is set: the last segment that is not a number."""
        return _last_name(self.segments)

    @property
    def receiver_number(self) -> int | None:
        """The number of the receiver that is edited, or None if the path leads into none."""
        if self.segments[0] == "receiver" and len(self.path) > 1:
            return int(self.path[1])
        return None

    def lies_in(self, other: "Edit") -> bool:
        """Whether `other` sets the same key, or a table that contains it."""
        return self.segments[: len(other.segments)] == other.segments


def _last_name(segments: tuple[str, ...]) -> str:
    """The last segment that is not the number of a list's entry, or "" if there is none."""
    names = without_numbers(segments)
    return names[-1] if names else ""


def edit_tables(
    tables: Tables, keys: Mapping[str, Any], folders: list[Path]
) -> tuple[Tables, list[Edit]]:
    """A copy of canonical `tables` with the dotted `keys` set, and the edits that did it.

    Files are looked for in `folders`. Each edit has the canonical form of its value.
    """
    values = {key: given_tables(_plain_value(key, value)) for key, value in keys.items()}

    # The list of receivers comes first, since it decides what their names and numbers mean.
    list_keys = [key for key in keys if key.lower() == "receiver"]
    list_edits = [Edit(key, (key,), values.pop(key)) for key in list_keys]
    tables, applied_to_list = _apply(tables, list_edits, folders)

    old_names = receiver_names(tables["receiver"])
    new_names = _names_after_renaming(values, old_names)
    edits = []
    for key, value in values.items():
        with blame(key):
            edits += _edits_of(key, value, old_names, new_names)
    tables, applied = _apply(tables, edits, folders)
    return tables, applied_to_list + applied


def _plain_value(key: str, value: Any) -> Any:
    """The value as TOML would give it, but for a parity-check matrix, which may be too large."""
    return value if key.lower().endswith(".matrix") else plain(value)


def _names_after_renaming(keys: Mapping[str, Any], old_names: list[str]) -> list[str]:
    """The receivers' names once those `keys` that set a name have been applied."""
    new_names = list(old_names)
    for key, value in keys.items():
        if Key.parse(key, old_names).segments != ("receiver", "name"):
            continue
        with blame(key):
            for edit in _edits_of(key, value, old_names, old_names):
                number = edit.receiver_number
                if number is not None and number < len(old_names):
                    new_names[number] = str(value)
    return new_names


def _edits_of(typed: str, value: Any, old_names: list[str], new_names: list[str]) -> list[Edit]:
    """The edits that the dotted key `typed` means: one, or one for each receiver."""
    if typed.lower().startswith(_VARY_PREFIX):
        # The rest is a single key of the table `vary`, although it has dots.
        varied_key = typed[len(_VARY_PREFIX) :].strip("\"'")
        return [Edit(typed, ("sweep", "vary", varied_key), value)]

    key = Key.parse(typed, [*old_names, *new_names])
    inner_path = key.path[1:]
    if key.receiver is not None:
        number = _receiver_number(key.receiver, old_names, new_names)
        return [Edit(typed, ("receiver", str(number), *inner_path), value)]
    if key.segments[0] == "receiver" and inner_path:
        return [
            Edit(typed, ("receiver", str(number), *inner_path), value, for_all_receivers=True)
            for number in range(len(old_names))
        ]
    return [Edit(typed, key.path, value)]


def _receiver_number(chosen: str, old_names: list[str], new_names: list[str]) -> int:
    """The receiver that is `chosen` by its number, or by its name before or after the edits."""
    is_exact_name = chosen in old_names or chosen in new_names
    if not is_exact_name and chosen.lower() in old_names:
        chosen = chosen.lower()  # a name that comes from a kind is in lower case

    numbers = {names.index(chosen) for names in (old_names, new_names) if chosen in names}
    # A number out of range is refused when it is set, unless it is some receiver's name.
    if chosen.isdecimal() and (int(chosen) < len(old_names) or not numbers):
        numbers.add(int(chosen))
    if len(numbers) > 1:
        raise ValueError(f"{chosen!r} stands for two receivers; rename one")
    if not numbers:
        known = [*old_names, *Receiver.model_fields]
        raise ValueError(f"there is no receiver or key {chosen!r}: {hint(chosen, known)}")
    return numbers.pop()


def _apply(tables: Tables, edits: list[Edit], folders: list[Path]) -> tuple[Tables, list[Edit]]:
    """The edited tables, and the edits that were applied, with their values as in those tables.

    A key for all receivers may pass over some of them, but is refused if it passes over all.
    """
    applied: list[Edit] = []
    rival_of_key = {}
    for edit in sorted(_without_duplicates(edits), key=_rank):
        with blame(edit.key):
            if edit.for_all_receivers:
                rivals = [earlier for earlier in applied if gives_way(edit, earlier, tables)]
                if rivals:
                    rival_of_key[edit.key] = rivals[0].key
                    continue
            # `anchor` knows a file by the key under which it stands.
            value = anchor({edit.leaf: edit.value}, *folders)[edit.leaf]
            tables = canonical(with_value(tables, "", edit.path, value))
        applied.append(edit._replace(value=value_at(tables, edit.path)))

    applied_keys = {edit.key for edit in applied}
    for key, rival in rival_of_key.items():
        if key not in applied_keys:
            raise ValueError(f"{key} has no effect beside {rival}; remove one")
    return tables, applied


def _without_duplicates(edits: list[Edit]) -> list[Edit]:
    """The first of any edits that spell one key in different ways. Their values must agree."""
    first_edits: dict[tuple[tuple[str, ...], bool], Edit] = {}
    for edit in edits:
        # A varied key may contain a receiver's name, whose letter case matters.
        path = edit.path if edit.segments[:2] == ("sweep", "vary") else edit.segments
        first = first_edits.setdefault((path, edit.for_all_receivers), edit)
        if comparable(first.value) != comparable(edit.value):
            raise ValueError(f"{first.key} and {edit.key} set the same key; remove one")
    return list(first_edits.values())


class _Rank(NamedTuple):
    """Edits are applied in ascending order of these fields."""

    depth: int  #: a table comes before the keys inside it
    keeps_neighbours: bool  #: a kind or a preset clears the keys beside it, so it comes first
    numbers: int  #: a key for a whole list comes before one for a numbered entry
    for_all_receivers: bool  #: comes last, so that it can give way to one receiver's key


def _rank(edit: Edit) -> _Rank:
    depth = len(without_numbers(edit.segments))
    return _Rank(
        depth=depth,
        keeps_neighbours=edit.segments[-1] not in ("kind", "preset"),
        numbers=len(edit.segments) - depth,
        for_all_receivers=edit.for_all_receivers,
    )


def gives_way(general: Edit, particular: Edit, tables: Tables) -> bool:
    """Whether `general`, from a key for all receivers, must yield to one receiver's own edit.

    It must if `particular` sets the same key, or sets a table around it that either has a value
    for that key or is a part without such an option.
    """
    is_for_one_receiver = (
        not particular.for_all_receivers and particular.receiver_number is not None
    )
    if not is_for_one_receiver or not general.lies_in(particular):
        return False
    inner_path = general.path[len(particular.path) :]
    own_value = value_at(particular.value, inner_path)
    own_values = own_value if isinstance(own_value, list) else [own_value]
    has_own_value = any(value not in (MISSING, {}) for value in own_values)
    is_same_key = general.segments == particular.segments
    return has_own_value or is_same_key or sets_unknown_option(general, tables)


def sets_unknown_option(edit: Edit, tables: Tables) -> bool:
    """Whether the edit sets an option of a part whose kind in `tables` has no such option."""
    place = _last_name(edit.segments[:-1])
    if place not in DEFAULT_KINDS or edit.leaf == "kind":
        return False
    part_or_list = value_at(tables, edit.path[:-1])
    parts = part_or_list if isinstance(part_or_list, list) else [part_or_list]
    for part in parts:
        if not isinstance(part, dict):
            continue
        kind = str(part.get("kind", DEFAULT_KINDS[place]))
        # The options of a user's class keep their letter case.
        option = edit.path[-1] if is_own_kind(kind) else edit.segments[-1]
        if not kind_takes(place, kind, {option}):
            return True
    return False


def is_in_effect(edit: Edit, tables: Tables, refinable: bool) -> bool:
    """Whether `tables` still contain the value that an applied edit set.

    If the edit is `refinable`, other edits may have changed a part of its value: a table need
    only keep its kind, and a list one of its entries.
    """
    return _contains(value_at(tables, edit.path), edit.value, refinable)


def _contains(current: Any, original: Any, refinable: bool) -> bool:
    """Whether the `current` value still has all that the `original` one gave."""
    if isinstance(original, dict):
        if not isinstance(current, dict):
            return False
        keys = original.keys() & {"kind"} if refinable else original.keys()
        return all(_contains(current.get(key, MISSING), original[key], refinable) for key in keys)
    if isinstance(original, list):
        if not isinstance(current, list) or len(current) != len(original):
            return False
        kept = [
            _contains(current_entry, original_entry, refinable)
            for current_entry, original_entry in zip(current, original, strict=True)
        ]
        return all(kept) or (refinable and any(kept))
    return current is original or comparable(current) == comparable(original)


def lost_options(edit: Edit, before: Tables, after: Tables) -> list[str]:
    """The options that an edit of a kind dropped with the old kind, though the new one has them."""
    if edit.leaf != "kind":
        return []
    part_path = edit.path[:-1]
    old_parts = value_at(before, part_path)
    new_parts = value_at(after, part_path)
    if not isinstance(old_parts, list):
        old_parts = [old_parts]
        new_parts = [new_parts]

    dropped = []
    for old, new in zip(old_parts, new_parts, strict=False):
        if isinstance(old, dict) and isinstance(new, dict):
            dropped += [option for option in old if option not in new]
    return [
        option
        for option in dropped
        if not sets_unknown_option(edit._replace(path=(*part_path, option)), after)
    ]
