"""The keys of `link.grid`, which make a frame an OFDM slot."""

import warnings
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from detectors.estimation.slot import Slot
from scenarios.parse.followers import followers_in
from scenarios.parse.table import ONE_OR_MANY, Table, validate_with_defaults

_DEFAULT_PILOT_SYMBOLS = (2, 11)

#: What a user may call a number of resource blocks, in lower case and without underscores.
_BLOCK_KEYS = ("prb", "prbs", "nprb", "numprbs", "rbs", "nrb", "resourceblocks", "nsizegrid")
_SUBCARRIERS_PER_BLOCK = 12

# Cyclic prefixes, as shares of a symbol without its prefix.
_DEFAULT_PREFIX = 1 / 14
_EXTENDED_PREFIX = 0.25
_LONGEST_USUAL_PREFIX = 0.3  # Sionna's tutorials go up to 20 samples of 72

_FFT_SIZES = (128, 256, 512, 1024, 1536, 2048, 4096)
#: The FFT size, by the samples of its normal prefix in LTE and NR, which has 144 in 2048.
_FFT_SIZE_OF_PREFIX: dict[float, int] = {size * 144 // 2048: size for size in _FFT_SIZES}

#: The numbers of empty subcarriers at the lower and at the upper edge.
_Guards = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)]


def _refuse_resource_blocks(table: dict[str, Any]) -> None:
    """Refuse a key that counts resource blocks, and say how many subcarriers they are."""
    for key, blocks in table.items():
        if str(key).lower().replace("_", "") not in _BLOCK_KEYS:
            continue
        if isinstance(blocks, int | np.integer):
            advice = f"for {blocks} of them write subcarriers = {_SUBCARRIERS_PER_BLOCK * blocks}"
        else:
            advice = f"give {_SUBCARRIERS_PER_BLOCK} subcarriers for each"
        raise ValueError(f"unknown key {key!r}: a grid counts no resource blocks; {advice}")


def _default_pilot_symbols(symbols: int) -> list[int]:
    """The usual pilot symbols as far as they fit, or else the first if that leaves one for data."""
    fitting = [symbol for symbol in _DEFAULT_PILOT_SYMBOLS if symbol < symbols]
    if fitting:
        return fitting
    return [0] if symbols > 1 else []


class Grid(Table):
    """An OFDM slot. Like Sionna's `fft_size`, `subcarriers` counts the guards and the DC null."""

    following = followers_in("link.grid")

    subcarriers: int = Field(ge=1, le=1 << 16)
    symbols: int = Field(default=14, ge=1, le=1024)
    spacing_khz: float = 30.0
    guards: _Guards = Field(default_factory=lambda: [0, 0])
    dc_null: bool = False
    #: The symbols that carry pilots and no data, counted from 0.
    pilot_symbols: Annotated[list[int], ONE_OR_MANY] = Field(
        default_factory=lambda: list(_DEFAULT_PILOT_SYMBOLS)
    )
    #: In samples of an FFT of `subcarriers` points. None means 1/14 of a symbol.
    cyclic_prefix: float | None = Field(default=None, ge=0)

    @model_validator(mode="wrap")
    @classmethod
    def _fill_in_pilot_symbols(cls, data: Any, handler: Any) -> Self:
        data = cls.folded(data)
        if not isinstance(data, dict):
            return handler(data)
        _refuse_resource_blocks(data)
        if not isinstance(data.get("symbols"), int):
            return handler(data)
        defaults = {"pilot_symbols": _default_pilot_symbols(data["symbols"])}
        return validate_with_defaults(defaults, data, handler)

    @field_validator("spacing_khz")
    @classmethod
    def _check_spacing(cls, value: float) -> float:
        if not 0.5 <= value <= 5000:
            raise ValueError(f"is in kilohertz, such as 30, from 0.5 to 5000 (got {value:g})")
        return value

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        pilots = self.pilot_symbols
        if not all(0 <= symbol < self.symbols for symbol in pilots):
            raise ValueError(
                f"pilot_symbols {pilots} lie outside the grid, whose {self.symbols} symbols count "
                f"from 0 to {self.symbols - 1}"
            )
        if len(set(pilots)) < len(pilots):
            raise ValueError(f"pilot_symbols {pilots} names a symbol twice")
        if len(pilots) == self.symbols or not self.in_use.any():
            raise ValueError("the pilots, guards and DC null leave no element for data")
        if self.cyclic_prefix and not 1 <= self.cyclic_prefix <= self.subcarriers:
            raise ValueError(
                f"cyclic_prefix is in samples, and must be 0 or from 1 to the {self.subcarriers} "
                f"subcarriers (got {self.cyclic_prefix:g}). {self._advice_on_prefix()}"
            )
        return self

    def _advice_on_prefix(self) -> str:
        return (
            f"For p samples of an FFT of N points write p x {self.subcarriers} / N, and for the "
            f"normal prefix of 5G remove the key"
        )

    def _warn_of_another_fft(self) -> None:
        """Warn if the prefix seems to be counted in the samples of a larger FFT than the grid's."""
        if not self.cyclic_prefix:
            return
        share = self.cyclic_prefix / self.subcarriers
        fits_larger_fft = _FFT_SIZE_OF_PREFIX.get(self.cyclic_prefix, 0) > self.subcarriers
        if share > _LONGEST_USUAL_PREFIX or (fits_larger_fft and share != _EXTENDED_PREFIX):
            warnings.warn(
                f"cyclic_prefix = {self.cyclic_prefix:g} counts samples of an FFT of the grid's "
                f"{self.subcarriers} subcarriers, so it is {100 * share:.0f} % of a symbol and "
                f"sets the symbols that much further apart. {self._advice_on_prefix()}",
                stacklevel=2,
            )

    @property
    def in_use(self) -> np.ndarray:
        """Whether each subcarrier is neither a guard nor the DC null, as `[subcarriers]`."""
        index = np.arange(self.subcarriers)
        lower_guard, upper_guard = self.guards
        between_guards = (index >= lower_guard) & (index < self.subcarriers - upper_guard)
        is_dc_null = self.dc_null & (index == self.subcarriers // 2)
        return between_guards & ~is_dc_null

    def slot(self, rx: int, tx: int) -> Slot:
        """The `Slot` of this grid, with times and frequencies as in Sionna's `ResourceGrid`."""
        self._warn_of_another_fft()
        spacing_hz = self.spacing_khz * 1e3
        if self.cyclic_prefix is None:
            prefix_share = _DEFAULT_PREFIX
        else:
            prefix_share = self.cyclic_prefix / self.subcarriers
        prefix_seconds = prefix_share / spacing_hz
        times = np.arange(self.symbols) * (1 + prefix_share) / spacing_hz
        frequencies = (np.flatnonzero(self.in_use) - self.subcarriers // 2) * spacing_hz
        pilots = np.array(sorted(self.pilot_symbols), np.intp)
        return Slot(rx, tx, times, frequencies, pilots, self.in_use, spacing_hz, prefix_seconds)
