"""Dotted keys, such as `receiver.0.detector.list_size`. The dots divide a key into segments."""

from collections.abc import Iterable
from typing import NamedTuple

from scenarios.parse.receiver import Receiver


def _split(text: str) -> tuple[str, ...]:
    """The segments of a dotted key, in which `a[0]` means `a.0`."""
    return tuple(text.replace("[", ".").replace("]", "").split("."))


def without_numbers(segments: Iterable[str]) -> list[str]:
    """The segments that name a key, without those that number the entry of a list."""
    return [segment for segment in segments if not segment.isdecimal()]


def _count_choosing_segments(segments: tuple[str, ...]) -> int:
    """How many of the segments after `receiver` choose a receiver.

    Those before the first key of a receiver do. If there is no such key, only the first does.
    """
    for index, segment in enumerate(segments):
        if segment.lower() in Receiver.model_fields:
            return index
    return 1


class Key(NamedTuple):
    """A dotted key, taken apart into its path and the receiver that it chooses, if any.

    `receiver.0.passes`, `receiver[0].passes` and `receiver.NAME.passes` each choose one receiver,
    and have the path `("receiver", "passes")`.
    """

    path: tuple[str, ...]  #: the segments as typed, without the choice of a receiver
    receiver: str | None = None  #: the name or number that was chosen

    @classmethod
    def parse(cls, text: str, names: list[str] | None = None) -> "Key":
        """The key that `text` spells.

        Given the receivers' `names`, it also finds a name that contains dots or brackets, or that
        is itself a key of a receiver.
        """
        segments = _split(text)
        first = segments[0]
        rest = segments[1:]
        if first.lower() != "receiver" or not rest:
            return cls(segments)

        rest_as_typed = text[len("receiver.") :]
        for name in sorted(names or [], key=len, reverse=True):
            if rest_as_typed == name or rest_as_typed.startswith(f"{name}."):
                return cls(_split(first + rest_as_typed.removeprefix(name)), name)

        count = _count_choosing_segments(rest)
        chosen = ".".join(rest[:count])
        return cls((first, *rest[count:]), chosen or None)

    @property
    def segments(self) -> tuple[str, ...]:
        """The segments of the path, in lower case."""
        return tuple(segment.lower() for segment in self.path)

    @property
    def text(self) -> str:
        """The canonical spelling of this key: lower case, but for a receiver's name."""
        segments = list(self.segments)
        if self.receiver is not None:
            segments.insert(1, self.receiver)
        return ".".join(segments)

    def overlaps(self, other: str) -> bool:
        """Whether this key is the dotted key `other`, lies inside it, or contains it."""
        pairs = zip(self.segments, other.split("."), strict=False)
        return all(segment == other_segment for segment, other_segment in pairs)

    def sets(self, other: str) -> bool:
        """Whether this key is the dotted key `other`, or a table that contains it."""
        segments = without_numbers(self.segments)
        return segments == other.split(".")[: len(segments)]


def by_number(text: str, names: list[str]) -> str:
    """The canonical spelling of a dotted key, with a receiver's number in place of its name.

    `names` are those of the receivers, in order.
    """
    key = Key.parse(text, names)
    if key.receiver in names:
        key = key._replace(receiver=str(names.index(key.receiver)))
    return key.text


def canonical_key(text: str) -> str:
    """The canonical spelling of a dotted key: lower case, and with dots in place of brackets."""
    return Key.parse(text).text
