"""The keys of `link.grid`."""

import warnings
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from detectors.estimation.slot import Slot
from scenarios.parse.followers import followers_in
from scenarios.parse.table import ONE_OR_MANY, Table, with_defaults

_USUAL_PILOTS = (2, 11)
_BLOCK_KEYS = ("prb", "prbs", "nprb", "numprbs", "rbs", "nrb", "resourceblocks", "nsizegrid")
_SUBCARRIERS_PER_BLOCK = 12

_FFT_SIZES = (128, 256, 512, 1024, 1536, 2048, 4096)
#: From the samples of a normal prefix of LTE and NR to the size of its FFT.
_FFT_OF_PREFIX: dict[float, int] = {size * 144 // 2048: size for size in _FFT_SIZES}
_EXTENDED_PREFIX = 0.25  # of a symbol
_LONGEST_USUAL_PREFIX = 0.3  # Sionna's tutorials go up to 20 samples of 72


def _refuse_resource_blocks(keys: dict[str, Any]) -> None:
    for key, blocks in keys.items():
        if str(key).lower().replace("_", "") in _BLOCK_KEYS:
            advice = f"give {_SUBCARRIERS_PER_BLOCK} subcarriers for each"
            if isinstance(blocks, int | np.integer):
                advice = (
                    f"for {blocks} of them write subcarriers = {_SUBCARRIERS_PER_BLOCK * blocks}"
                )
            raise ValueError(f"unknown key {key!r}: a grid counts no resource blocks; {advice}")


class Grid(Table):
    """An OFDM slot. Like Sionna's `fft_size`, `subcarriers` counts the guards and the DC null."""

    following = followers_in("link.grid")

    subcarriers: int = Field(ge=1, le=1 << 16)
    symbols: int = Field(default=14, ge=1, le=1024)
    spacing_khz: float = 30.0
    guards: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)] = Field(
        default_factory=lambda: [0, 0]
    )
    dc_null: bool = False
    pilot_symbols: Annotated[list[int], ONE_OR_MANY] = Field(
        default_factory=lambda: list(_USUAL_PILOTS)
    )
    cyclic_prefix: float | None = Field(default=None, ge=0)  #: in samples; by default 1/14 of them

    @model_validator(mode="wrap")
    @classmethod
    def _usual_pilots_that_fit(cls, data: Any, handler: Any) -> Self:
        data = cls.folded(data)
        if isinstance(data, dict):
            _refuse_resource_blocks(data)
        if not isinstance(data, dict) or not isinstance(data.get("symbols"), int):
            return handler(data)
        fitting = [symbol for symbol in _USUAL_PILOTS if symbol < data["symbols"]]
        return with_defaults(
            {"pilot_symbols": fitting or [0][: data["symbols"] - 1]}, data, handler
        )

    @field_validator("spacing_khz")
    @classmethod
    def _in_kilohertz(cls, value: float) -> float:
        if not 0.5 <= value <= 5000:
            raise ValueError(f"is in kilohertz, such as 30, from 0.5 to 5000 (got {value:g})")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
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
        """Where the prefix seems to be counted in the samples of a larger FFT than the grid."""
        if not self.cyclic_prefix:
            return
        share = self.cyclic_prefix / self.subcarriers
        is_of_larger_fft = _FFT_OF_PREFIX.get(self.cyclic_prefix, 0) > self.subcarriers
        if share > _LONGEST_USUAL_PREFIX or (is_of_larger_fft and share != _EXTENDED_PREFIX):
            warnings.warn(
                f"cyclic_prefix = {self.cyclic_prefix:g} counts samples of an FFT of the grid's "
                f"{self.subcarriers} subcarriers, so it is {100 * share:.0f} % of a symbol and "
                f"sets the symbols that much further apart. {self._advice_on_prefix()}",
                stacklevel=2,
            )

    @property
    def in_use(self) -> np.ndarray:
        """For each subcarrier, whether it carries anything."""
        index = np.arange(self.subcarriers)
        inside = (index >= self.guards[0]) & (index < self.subcarriers - self.guards[1])
        return inside & ~(self.dc_null & (index == self.subcarriers // 2))

    def slot(self, rx: int, tx: int) -> Slot:
        """With times and frequencies as in Sionna's `ResourceGrid`."""
        self._warn_of_another_fft()
        spacing = self.spacing_khz * 1e3
        size = self.subcarriers
        prefix = 1 / 14 if self.cyclic_prefix is None else self.cyclic_prefix / size
        times = np.arange(self.symbols) * (1 + prefix) / spacing
        frequencies = (np.flatnonzero(self.in_use) - size // 2) * spacing
        pilots = np.array(sorted(self.pilot_symbols), np.intp)
        return Slot(rx, tx, times, frequencies, pilots, self.in_use, spacing, prefix / spacing)
