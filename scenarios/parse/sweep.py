"""The keys of `[sweep]`."""

import math
import warnings
from itertools import pairwise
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
from scenarios.parse.table import (
    ONE_OR_MANY,
    Expanded,
    Table,
    as_list,
    describe,
    plain,
    validate_with_defaults,
)
from scenarios.parse.vary import RANGE_DECIMALS, RANGE_SLACK, combinations, flatten, groups_in_step

MAX_SNR_POINTS = 10_000
AUTO = "auto"  #: in place of the SNR points, it lets each curve find its own
SNR_AXES = ("snr_db", "ebn0_db")

_DEFAULT_TOLERANCE_DB = 0.1
_DEFAULT_MAX_FRAMES = 10_000

# The defaults under "auto".
_AUTO_MIN_BLOCK_ERRORS = 30
_AUTO_ERRORS_AT_LOWEST_TARGET = 500  # `max_frames` leaves room for so many block errors


class _Range(Table):
    """Evenly spaced SNR points in dB."""

    start: float
    stop: float
    step: float = Field(default=1.0, gt=0)


def expand_points(value: Any) -> Any:
    """The list of SNR points that a number, a list or `{ start, stop, step }` gives.

    A range includes both of its ends. None stays None.
    """
    if value is None:
        return None
    if not isinstance(value, dict):
        return as_list(value)
    try:
        span = _Range.model_validate(value)
    except ValidationError as error:
        raise ValueError(describe(error)) from None
    steps = (span.stop - span.start) / span.step + RANGE_SLACK
    if not 0 <= steps < MAX_SNR_POINTS:
        raise ValueError(f"stop must lie 0 to {MAX_SNR_POINTS} steps above start (got {value})")
    count = math.floor(steps) + 1
    return [round(span.start + index * span.step, RANGE_DECIMALS) for index in range(count)]


def _validate_points_or_auto(value: Any, handler: Any) -> Any:
    """Let "auto" pass in place of SNR points, and remember a range as it was given."""
    if isinstance(value, dict):
        points = Expanded(handler(value))
        points.given = dict(value)
        return points
    if not isinstance(value, str):
        return handler(value)
    if value.lower() != AUTO:
        raise ValueError(f'must be numbers, or "auto" (got {value!r})')
    return AUTO


_Snr = Annotated[float, Field(ge=-300, le=600)]
_SnrList = Annotated[list[_Snr], Field(min_length=1, max_length=MAX_SNR_POINTS)]
#: A list of SNR points in dB, None, or, although the type does not show it, `AUTO`.
_SnrPoints = Annotated[
    _SnrList | None,
    BeforeValidator(expand_points),
    WrapValidator(_validate_points_or_auto),
    PlainSerializer(lambda value: value),
]
_Bler = Annotated[float, Field(gt=0, lt=1)]


class Sweep(Table):
    """The SNR points, when each one ends, and the keys that a study varies."""

    following = followers_in("sweep")

    snr_db: _SnrPoints = None
    ebn0_db: _SnrPoints = None
    #: A point ends at so many block errors after the last pass, or at `max_frames`.
    min_block_errors: int = Field(default=100, ge=1)
    max_frames: int = Field(default=_DEFAULT_MAX_FRAMES, ge=1, le=10**15)
    #: Once a receiver's point ends below this BLER, its higher SNRs are skipped.
    min_bler: float | None = Field(default=None, gt=0, lt=1)
    #: No batch starts after this time.
    max_seconds: float | None = Field(default=None, gt=0)
    #: The summary gives the SNR at each of these BLERs.
    target_bler: Annotated[list[_Bler], ONE_OR_MANY] = Field(default_factory=lambda: [0.01])
    #: How well "auto" must know the SNR at a target.
    tolerance_db: float = Field(default=_DEFAULT_TOLERANCE_DB, ge=0.01, le=10)
    #: The list of values of each varied key, by dotted key.
    vary: dict[str, Any] = Field(default_factory=dict)
    #: The groups of varied keys that move together.
    in_step: list[list[str]] = Field(default_factory=list)

    @property
    def is_auto(self) -> bool:
        """Whether the SNR points are found as the run goes."""
        return AUTO in (self.snr_db, self.ebn0_db)

    @model_validator(mode="wrap")
    @classmethod
    def _fill_in_defaults_of_auto(cls, data: Any, handler: Any) -> Self:
        """Take "auto" if no SNRs are given, and give "auto" its own defaults for the limits.

        Under "auto" the tolerance ends a point, and the limits only keep it within bounds.
        """
        data = cls.folded(data)
        if not isinstance(data, dict):
            return handler(data)
        axes = [plain(data.get(axis)) for axis in SNR_AXES]
        if axes == [None, None]:
            data = data | {"snr_db": AUTO}
        elif not any(isinstance(points, str) for points in axes):
            return handler(data)

        # A first validation gives the targets as a checked list.
        lowest_target = min(handler(data).target_bler)
        frames = round(_AUTO_ERRORS_AT_LOWEST_TARGET / lowest_target)
        defaults = {
            "min_block_errors": _AUTO_MIN_BLOCK_ERRORS,
            "max_frames": max(frames, _DEFAULT_MAX_FRAMES),
        }
        return validate_with_defaults(defaults, data, handler)

    @field_validator("vary")
    @classmethod
    def _flatten_vary(cls, table: dict[str, Any]) -> dict[str, Any]:
        return flatten(table)

    @field_validator("in_step", mode="before")
    @classmethod
    def _accept_one_group(cls, value: Any) -> Any:
        return groups_in_step(value)

    @field_validator("max_frames", "min_block_errors", mode="before")
    @classmethod
    def _accept_whole_float(cls, value: Any) -> Any:
        """Let a count be written as `1e6`."""
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return value

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if (self.snr_db is None) == (self.ebn0_db is None):
            raise ValueError("give exactly one of snr_db and ebn0_db, such as snr_db = [9, 10]")
        combinations(self.vary, self.in_step)  # raises if the two do not make a study
        if self.is_auto:
            if self.min_bler is not None:
                raise ValueError('"auto" ends at the lowest target_bler; remove min_bler')
            return self
        if self.tolerance_db != _DEFAULT_TOLERANCE_DB:
            warnings.warn(
                'the key tolerance_db has no effect without snr_db = "auto"', stacklevel=2
            )
        _refuse_repeated_point(self.snr_db or self.ebn0_db or [])
        return self


def _refuse_repeated_point(snrs: list[float]) -> None:
    ascending = sorted(round(snr, RANGE_DECIMALS) for snr in snrs)
    for snr, next_snr in pairwise(ascending):
        if snr == next_snr:
            raise ValueError(f"the point {snr:g} dB is listed twice; remove one")
