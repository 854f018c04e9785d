"""The keys of a scenario, their types and their defaults."""

import math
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

from detectors.inputs import MAX_ANTENNAS
from scenarios.errors import InputError
from scenarios.parse.table import Table, describe

MAX_SNR_POINTS = 10_000
OBJECT = "object"  #: the kind of a part that was passed from Python, under the key `instance`

_ONE_OR_MANY = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Part(Table):
    """A code, decoder, detector or channel: its `kind`, and that kind's options as further keys."""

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


def _part(default_kind: str) -> BeforeValidator:
    """Accept a bare kind, a table that leaves the kind out, or an object from Python."""

    def expand(value: Any) -> Any:
        if isinstance(value, str):
            return {"kind": value}
        if isinstance(value, dict):
            return value if "kind" in map(str.lower, value) else {"kind": default_kind} | value
        if hasattr(value, "detect") or hasattr(value, "encode"):
            return {"kind": OBJECT, "instance": value}
        return value

    return BeforeValidator(expand)


def _with_defaults(defaults: dict[str, Any], data: Any, handler: Any) -> Any:
    """Validate with `defaults` that follow other keys, and do not count them as given."""
    if not defaults:
        return handler(data)
    table = handler(defaults | data)
    table.model_fields_set.difference_update(defaults.keys() - data.keys())
    return table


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

    @property
    def names_constellation(self) -> bool:
        """Whether the constellation is given by one of our names."""
        return isinstance(self.constellation, str) and not Path(self.constellation).suffix

    @model_validator(mode="wrap")
    @classmethod
    def _square_by_default(cls, data: Any, handler: Any) -> Self:
        data = cls.folded(data)
        square = {"rx": data["tx"]} if isinstance(data, dict) and "tx" in data else {}
        return _with_defaults(square, data, handler)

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
    restart: Annotated[list[int], _ONE_OR_MANY] = Field(default_factory=list)
    code: Annotated[Part | None, _part("ldpc5g")] = None  #: in place of the scenario's

    @model_validator(mode="wrap")
    @classmethod
    def _one_or_many_detectors(cls, data: Any, handler: Any) -> Self:
        data = cls.folded(data)
        if not isinstance(data, dict) or "detector" not in data:
            return handler(data)
        if isinstance(data["detector"], list | tuple):
            return _with_defaults({"passes": max(len(data["detector"]), 4)}, data, handler)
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


class _Range(Table):
    start: float
    stop: float
    step: float = Field(default=1.0, gt=0)


def expand_points(value: Any) -> Any:
    """A number, a list, or `{ start, stop, step }` with both ends included."""
    if not isinstance(value, dict):
        return value if value is None or isinstance(value, list) else [value]
    try:
        span = _Range.model_validate(value)
    except ValidationError as error:
        raise ValueError(describe(error)) from None
    steps = (span.stop - span.start) / span.step + 1e-9
    if not 0 <= steps < MAX_SNR_POINTS:
        raise ValueError(f"stop must lie 0 to {MAX_SNR_POINTS} steps above start (got {value})")
    return [round(span.start + index * span.step, 9) for index in range(math.floor(steps) + 1)]


_Points = Annotated[
    Annotated[
        list[Annotated[float, Field(ge=-300, le=600)]],
        Field(min_length=1, max_length=MAX_SNR_POINTS),
    ]
    | None,
    BeforeValidator(expand_points),
]


class Sweep(Table):
    """The SNR points, and when each one ends."""

    snr_db: _Points = None
    ebn0_db: _Points = None
    min_block_errors: int = Field(default=100, ge=1)
    max_frames: int = Field(default=10_000, ge=1, le=10**15)
    min_bler: float | None = Field(default=None, gt=0, lt=1)
    max_seconds: float | None = Field(default=None, gt=0)
    target_bler: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], _ONE_OR_MANY] = Field(
        default_factory=lambda: [0.01]
    )

    @field_validator("max_frames", "min_block_errors", mode="before")
    @classmethod
    def _whole(cls, value: Any) -> Any:
        return int(value) if isinstance(value, float) and value.is_integer() else value  # 1e6

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if (self.snr_db is None) == (self.ebn0_db is None):
            raise ValueError("give exactly one of snr_db and ebn0_db, such as snr_db = [9, 10]")
        points = sorted(round(point, 9) for point in self.snr_db or self.ebn0_db or [])
        for point, following in zip(points, points[1:], strict=False):  # noqa: RUF007
            if point == following:
                raise ValueError(f"the point {point:g} dB is listed twice; remove one")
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
    receiver: Annotated[list[Receiver], _ONE_OR_MANY] = Field(
        default_factory=lambda: [Receiver()], min_length=1
    )
    sweep: Sweep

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
            part = receiver.detector[-1]
            kind = type(part.options.get("instance")).__name__ if part.kind == OBJECT else part.kind
            name = receiver.name or kind.rpartition(":")[2]
            name = f"{name}-{number}" if name in named else name
            named[name] = receiver.model_copy(update={"name": name})
            if not receiver.name:
                named[name].model_fields_set.discard("name")
        return list(named.values())
