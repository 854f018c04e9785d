"""The keys of `[sweep]`."""

import math
import warnings
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationError,
    WrapValidator,
    field_validator,
    model_validator,
)

from scenarios.parse.followers import followers_in
from scenarios.parse.table import ONE_OR_MANY, Expanded, Table, describe, plain, with_defaults
from scenarios.parse.vary import combinations, flatten, groups_in_step

MAX_SNR_POINTS = 10_000
AUTO = "auto"
_TOLERANCE_DB = 0.1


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


def _or_auto(value: Any, handler: Any) -> Any:
    if isinstance(value, dict):
        points = Expanded(handler(value))
        points.given = dict(value)
        return points
    if not isinstance(value, str):
        return handler(value)
    if value.lower() != AUTO:
        raise ValueError(f'must be numbers, or "auto" (got {value!r})')
    return AUTO


_Points = Annotated[
    Annotated[
        list[Annotated[float, Field(ge=-300, le=600)]],
        Field(min_length=1, max_length=MAX_SNR_POINTS),
    ]
    | None,
    BeforeValidator(expand_points),
    WrapValidator(_or_auto),
    PlainSerializer(lambda value: value),
]


class Sweep(Table):
    """The SNR points, when each one ends, and the keys that a study varies."""

    following = followers_in("sweep")

    snr_db: _Points = None
    ebn0_db: _Points = None
    min_block_errors: int = Field(default=100, ge=1)
    max_frames: int = Field(default=10_000, ge=1, le=10**15)
    min_bler: float | None = Field(default=None, gt=0, lt=1)
    max_seconds: float | None = Field(default=None, gt=0)
    target_bler: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], ONE_OR_MANY] = Field(
        default_factory=lambda: [0.01]
    )
    tolerance_db: float = Field(default=_TOLERANCE_DB, ge=0.01, le=10)  #: of "auto"
    vary: dict[str, Any] = Field(default_factory=dict)
    in_step: list[list[str]] = Field(default_factory=list)

    @property
    def is_auto(self) -> bool:
        """Whether the points are found as the run goes."""
        return AUTO in (self.snr_db, self.ebn0_db)

    @model_validator(mode="wrap")
    @classmethod
    def _defaults_of_auto(cls, data: Any, handler: Any) -> Self:
        """There the tolerance ends a point, and the limits only keep it within bounds."""
        data = cls.folded(data)
        if not isinstance(data, dict):
            return handler(data)
        given = [plain(data.get(axis)) for axis in ("snr_db", "ebn0_db")]
        if given == [None, None]:
            data = data | {"snr_db": AUTO}
        elif not any(isinstance(one, str) for one in given):
            return handler(data)
        lowest = min(handler(data).target_bler)
        limits = {"min_block_errors": 30, "max_frames": max(round(500 / lowest), 10_000)}
        return with_defaults(limits, data, handler)

    @field_validator("vary")
    @classmethod
    def _by_dotted_key(cls, table: dict[str, Any]) -> dict[str, Any]:
        return flatten(table)

    @field_validator("in_step", mode="before")
    @classmethod
    def _one_or_many_groups(cls, value: Any) -> Any:
        return groups_in_step(value)

    @field_validator("max_frames", "min_block_errors", mode="before")
    @classmethod
    def _whole(cls, value: Any) -> Any:
        return int(value) if isinstance(value, float) and value.is_integer() else value  # 1e6

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if (self.snr_db is None) == (self.ebn0_db is None):
            raise ValueError("give exactly one of snr_db and ebn0_db, such as snr_db = [9, 10]")
        combinations(self.vary, self.in_step)
        if self.is_auto:
            if self.min_bler is not None:
                raise ValueError('"auto" ends at the lowest target_bler; remove min_bler')
            return self
        if self.tolerance_db != _TOLERANCE_DB:
            warnings.warn(
                'the key tolerance_db has no effect without snr_db = "auto"', stacklevel=2
            )
        points = sorted(round(point, 9) for point in self.snr_db or self.ebn0_db or [])
        for point, following in zip(points, points[1:], strict=False):  # noqa: RUF007
            if point == following:
                raise ValueError(f"the point {point:g} dB is listed twice; remove one")
        return self
