"""The keys of a scenario, their types and their defaults."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from detectors.adapters.models import is_model
from detectors.inputs import MAX_ANTENNAS
from scenarios.errors import InputError
from scenarios.parse.grid import Grid
from scenarios.parse.presets import with_preset
from scenarios.parse.sweep import Sweep
from scenarios.parse.table import ONE_OR_MANY, Table, describe, with_defaults

OBJECT = "object"  #: the kind of a part that was passed from Python, under the key `instance`

_OWN_METHODS = ("detect", "encode", "draw", "draw_slots", "estimate")


class Part(Table):
    """A code, detector, channel or the like: its `kind`, and that kind's options as more keys."""

    model_config = ConfigDict(extra="allow")

    kind: str

    @property
    def options(self) -> dict[str, Any]:
        """Every key but `kind`."""
        return dict(self.model_extra or {})

    @property
    def is_own(self) -> bool:
        """Whether it is a user's object, or names a class of theirs."""
        return self.kind == OBJECT or ":" in self.kind

    @property
    def label(self) -> str:
        """The kind, or the name of the user's class."""
        if self.kind == OBJECT:
            return type(self.options.get("instance")).__name__
        return self.kind.rpartition(":")[2]


def _part(default_kind: str) -> BeforeValidator:
    """Accept a bare kind, a table that leaves the kind out, or an object from Python."""

    def expand(value: Any) -> Any:
        if isinstance(value, str):
            return {"kind": value}
        if isinstance(value, dict):
            return value if "kind" in map(str.lower, value) else {"kind": default_kind} | value
        if is_model(value) or any(hasattr(value, method) for method in _OWN_METHODS):
            return {"kind": OBJECT, "instance": value}
        return value

    return BeforeValidator(expand)


class Link(Table):
    """Everything between the encoder and the receiver."""

    tx: int = Field(default=4, ge=1, le=MAX_ANTENNAS)
    rx: int = Field(default=4, ge=1, le=MAX_ANTENNAS)
    constellation: Any = "qam16"
    channel: Annotated[Part, _part("rayleigh")] = Part(kind="rayleigh")
    coherence: int | Literal["frame"] = 1
    interleaver: Literal["random", "5g", "none"] = "random"
    codewords: Literal["joint", "per-stream"] = "joint"
    estimation_error: float = Field(default=0.0, ge=0, le=1e6)
    grid: Grid | None = None
    gains_db: list[Annotated[float, Field(ge=-100, le=100)]] | None = None  #: one for each stream

    @property
    def names_constellation(self) -> bool:
        """Whether the constellation is given by one of our names."""
        return isinstance(self.constellation, str) and not Path(self.constellation).suffix

    @model_validator(mode="wrap")
    @classmethod
    def _defaults_that_follow(cls, data: Any, handler: Any) -> Self:
        data = cls.folded(data)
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
        if value != "frame" and (type(value) is not int or value < 1):
            raise ValueError(f'must be a number of channel uses from 1, or "frame" (got {value!r})')
        return value


class Receiver(Table):
    """A detector and a decoder, and how often they take turns."""

    name: str = Field(default="", max_length=200)
    passes: int = Field(default=4, ge=1, le=1000)
    detector: list[Annotated[Part, _part("list-csd")]] = Field(
        default_factory=lambda: [Part(kind="list-csd")], min_length=1
    )
    decoder: Annotated[Part, _part("default")] = Part(kind="default")
    restart: Annotated[list[int], ONE_OR_MANY] = Field(default_factory=list)
    code: Annotated[Part | None, _part("ldpc5g")] = None  #: in place of the scenario's
    estimator: Annotated[Part, _part("perfect")] = Part(kind="perfect")
    preset: Literal["fast"] | None = None  #: where the keys that were not given came from

    @model_validator(mode="wrap")
    @classmethod
    def _one_or_many_detectors(cls, data: Any, handler: Any) -> Self:
        data = with_preset(data if isinstance(data, str) else cls.folded(data))
        if not isinstance(data, dict) or "detector" not in data:
            return handler(data)
        if isinstance(data["detector"], list | tuple):
            return with_defaults({"passes": max(len(data["detector"]), 4)}, data, handler)
        return handler(data | {"detector": [data["detector"]]})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.detector) > self.passes:
            raise ValueError(
                f"{len(self.detector)} detectors are named for {self.passes} passes; raise passes"
            )
        if not all(2 <= number <= self.passes for number in self.restart):
            raise ValueError(
                f"restart must name passes from 2 to {self.passes} (got {self.restart})"
            )
        if not self.name.isprintable():
            raise ValueError(f"name must hold no control characters (got {self.name!r})")
        return self


class Scenario(Table):
    """One experiment: a link, a code, the receivers to compare, and the SNRs.

    Takes the keys of a scenario file, with dictionaries for its tables.
    """

    name: str = Field(default="scenario", min_length=1, max_length=200)
    description: str = ""
    seed: int = Field(default=1, ge=0, lt=2**63)
    capacity: bool = False  #: whether the figure shows the capacity limits
    link: Link = Link()
    code: Annotated[Part, _part("ldpc5g")]
    receiver: Annotated[list[Receiver], ONE_OR_MANY] = Field(
        default_factory=lambda: [Receiver()], min_length=1
    )
    sweep: Sweep = Field(default_factory=lambda: Sweep.model_validate({}))

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(describe(error)) from None

    @field_validator("receiver")
    @classmethod
    def _named(cls, receivers: list[Receiver]) -> list[Receiver]:
        named: dict[str, Receiver] = {}
        for number, receiver in enumerate(receivers, 1):
            if receiver.name in named:
                raise ValueError(f"two receivers have the name {receiver.name!r}; rename one")
            by_estimator = len({one.estimator.label for one in receivers}) > 1
            part = receiver.estimator if by_estimator else receiver.detector[-1]
            name = receiver.name or (not by_estimator and receiver.preset) or part.label
            name = f"{name}-{number}" if name in named else name
            named[name] = receiver.model_copy(update={"name": name})
            if not receiver.name:
                named[name].model_fields_set.discard("name")
        return list(named.values())
