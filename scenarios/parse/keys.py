"""Dotted keys, such as `receiver.0.detector.list_size`."""

from typing import NamedTuple

from scenarios.parse.receiver import Receiver


def _split(text: str) -> tuple[str, ...]:
    return tuple(text.replace("[", ".").replace("]", "").split("."))


class Key(NamedTuple):
    """`receiver.0.passes`, `receiver[0].passes` and `receiver.NAME.passes` choose one receiver."""

    path: tuple[str, ...]  #: as typed, without the choice of a receiver
    receiver: str | None = None  #: the name or number that was chosen

    @classmethod
    def parse(cls, text: str, names: list[str] | None = None) -> "Key":
        """With the receivers' `names`, a name may also hold dots, or be a key of a receiver."""
        first, *rest = _split(text)
        if first.lower() != "receiver" or not rest:
            return cls((first, *rest))
        as_typed = text[len("receiver.") :]
        for name in sorted(names or [], key=len, reverse=True):
            if f"{as_typed}.".startswith(f"{name}."):
                return cls(_split(first + as_typed[len(name) :]), name)
        is_key = [word.lower() in Receiver.model_fields for word in rest]
        length = is_key.index(True) if any(is_key) else 1
        return cls((first, *rest[length:]), ".".join(rest[:length]) or None)

    @property
    def words(self) -> tuple[str, ...]:
        """The path in lower case."""
        return tuple(word.lower() for word in self.path)

    @property
    def text(self) -> str:
        """The one spelling of all that mean this key. A receiver's name keeps its letters."""
        first, *rest = self.words
        chosen = [] if self.receiver is None else [self.receiver]
        return ".".join([first, *chosen, *rest])

    def overlaps(self, other: str) -> bool:
        """Whether this key is the dotted key `other`, lies inside it, or holds it."""
        pairs = zip(self.words, other.split("."), strict=False)
        return all(mine == theirs for mine, theirs in pairs)

    def sets(self, other: str) -> bool:
        """Whether this key is the dotted key `other`, or a table that holds it."""
        words = [word for word in self.words if not word.isdecimal()]
        return words == other.split(".")[: len(words)]


def by_number(text: str, names: list[str]) -> str:
    """The one spelling of a dotted key, with a receiver of one of these `names` by its number."""
    key = Key.parse(text, names)
    if key.receiver in names:
        key = key._replace(receiver=str(names.index(key.receiver)))
    return key.text


def canonical_key(text: str) -> str:
    """The one spelling of a dotted key."""
    return Key.parse(text).text
