"""The keys of a scenario, their types and their defaults."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_serializer, model_validator

from detectors.inputs import MAX_ANTENNAS
from scenarios.errors import InputError
from scenarios.parse.canonical import canonical, canonical_link, is_constellation_name
from scenarios.parse.followers import LEADERS, followers_in
from scenarios.parse.grid import Grid
from scenarios.parse.keys import Key
from scenarios.parse.part import DEFAULT_KINDS, Part, part_of
from scenarios.parse.receiver import Receiver, receiver_names, usual_passes
from scenarios.parse.sweep import Sweep
from scenarios.parse.table import Table, as_tables, describe, given_tables, plain, with_defaults


class Link(Table):
    """Everything between the encoder and the receiver."""

    following = followers_in("link")

    tx: int = Field(default=4, ge=1, le=MAX_ANTENNAS)
    rx: int = Field(default=4, ge=1, le=MAX_ANTENNAS)
    constellation: Any = "qam16"
    channel: Annotated[Part, part_of("channel")] = Part(kind=DEFAULT_KINDS["channel"])
    coherence: int | Literal["frame"] = 1
    interleaver: Literal["random", "5g", "none"] = "random"
    codewords: Literal["joint", "per-stream"] = "joint"
    estimation_error: float = Field(default=0.0, ge=0, le=1e6)
    grid: Grid | None = None
    gains_db: list[Annotated[float, Field(ge=-100, le=100)]] | None = None  #: one for each stream

    @property
    def names_constellation(self) -> bool:
        """Whether the constellation is given by one of our names."""
        return is_constellation_name(self.constellation)

    @model_validator(mode="wrap")
    @classmethod
    def _defaults_that_follow(cls, data: Any, handler: Any) -> Self:
        data = canonical_link(data)
        if not isinstance(data, dict):
            return handler(data)
        square = {"rx": data["tx"]} if "tx" in data else {}
        held = {"coherence": "frame"} if data.get("grid") is not None else {}
        return with_defaults(square | held, data, handler)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.gains_db is not None and len(self.gains_db) != self.tx:
            raise ValueError(f"gains_db must list {self.tx} gains, one for each stream")
        if self.grid is None:
            return self
        if self.estimation_error:
            raise ValueError(
                "on a grid the receivers' estimators make the error; remove estimation_error"
            )
        if self.grid.pilot_symbols and (used := int(self.grid.in_use.sum())) < self.tx:
            raise ValueError(
                f"pilot combs on {used} subcarriers can separate at most {used} streams, and tx is "
                f"{self.tx}; widen grid.subcarriers"
            )
        return self

    @field_validator("coherence", mode="before")
    @classmethod
    def _coherence(cls, value: Any) -> Any:
        value = plain(value)
        if value != "frame" and (type(value) is not int or value < 1):
            raise ValueError(f'must be a number of channel uses from 1, or "frame" (got {value!r})')
        return value


def _is_varied(varied: list[Key], *leaders: str) -> bool:
    return any(key.sets(leader) for key in varied for leader in leaders)


def _changes_passes(vary: dict[str, list[Any]]) -> bool:
    """Whether a varied list of detectors is so long that it raises the default of `passes`."""
    keys = [key for key in vary if Key.parse(key).sets("receiver.detector")]
    lists = [value for key in keys for value in vary[key] if isinstance(value, list)]
    return any(usual_passes(len(detectors)) > usual_passes(1) for detectors in lists)


def _leave_out_default(model: Any, table: Any, path: list[str]) -> None:
    """Take the key at `path` out of the `model`'s tables, unless it was given."""
    first, *rest = path
    if isinstance(model, list):
        for pair in zip(model, table, strict=False):
            _leave_out_default(*pair, path)
    elif model is not None and rest:
        _leave_out_default(getattr(model, first), table.get(first) or {}, rest)
    elif model is not None and first in model.filled_in():
        table.pop(first, None)


def _leave_out_kind(model: Table, table: dict[str, Any], place: str) -> None:
    """A part without a kind is written as it was given, since its options may serve several."""
    parts = getattr(model, place)
    parts = parts if isinstance(parts, list) else [parts]
    if place in table and any(part and "kind" in part.filled_in() for part in parts):
        table[place] = given_tables(getattr(model, place))


def _leave_out_followers(receiver: Receiver, table: dict[str, Any], varied: list[Key]) -> None:
    """The same for a receiver's name, which follows its parts, and its decoder, the code."""
    naming = ("receiver.detector.kind", "receiver.estimator.kind", "receiver.preset")
    if "name" in receiver.filled_in() and _is_varied(varied, *naming):
        table["name"] = ""
    for place in ("detector", "decoder", "estimator", "code"):
        if _is_varied(varied, f"receiver.{place}.kind"):
            _leave_out_kind(receiver, table, place)
    if _is_varied(varied, "code.kind", "receiver.code.kind"):
        _leave_out_kind(receiver, table, "decoder")


class Scenario(Table):
    """One experiment: a link, a code, the receivers to compare, and the SNRs.

    Takes the keys of a scenario file, with dictionaries for its tables.
    """

    name: str = Field(default="scenario", min_length=1, max_length=200)
    description: str = ""
    seed: int = Field(default=1, ge=0, lt=2**63)
    capacity: bool = False  #: whether the figure shows the capacity limits
    link: Link = Field(default_factory=Link)
    code: Annotated[Part, part_of("code")]
    receiver: list[Receiver] = Field(min_length=1)
    sweep: Sweep = Field(default_factory=lambda: Sweep.model_validate({}))

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**canonical(keys))
        except ValidationError as error:
            raise InputError(describe(error)) from None
        except ValueError as error:
            raise InputError(str(error)) from None

    @field_validator("receiver")
    @classmethod
    def _named(cls, receivers: list[Receiver]) -> list[Receiver]:
        names = receiver_names(as_tables(receivers))
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two receivers have the name {name!r}; rename one")
        return [one.with_derived(name=name) for one, name in zip(receivers, names, strict=True)]

    def written_out(self) -> dict[str, Any]:
        """The tables with every default, but for those that must follow a varied key."""
        return self._without_followers(as_tables(self))

    @model_serializer(mode="wrap")
    def _dumped(self, handler: Any) -> Any:
        return self._without_followers(handler(self))

    def _without_followers(self, tables: dict[str, Any]) -> dict[str, Any]:
        varied = [Key.parse(key) for key in self.sweep.vary]
        leaders = {lead for lead in LEADERS.values() if any(key.overlaps(lead) for key in varied)}
        if not _changes_passes(self.sweep.vary):
            leaders.discard("receiver.detector")
        if self.code.kind == "nr" and "table" not in self.code.options:  # it is not resolved yet
            leaders.add("code")
        for receiver, table in zip(self.receiver, tables.get("receiver", []), strict=False):
            _leave_out_followers(receiver, table, varied)
        if _is_varied(varied, "code.kind"):
            _leave_out_kind(self, tables, "code")
        if _is_varied(varied, "link.channel.kind"):
            _leave_out_kind(self.link, tables.get("link", {}), "channel")
        for follower, leader in LEADERS.items():
            if leader in leaders:
                _leave_out_default(self, tables, follower.split("."))
        return tables
