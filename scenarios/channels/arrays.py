"""Panel arrays: TR 38.901, sections 7.1 and 7.3, with the antennas in Sionna's order."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.spatial.transform import Rotation

from scenarios.parse.table import Table

_SLANTS_DEG = {"v": [0], "h": [90], "vh": [0, 90], "cross": [-45, 45]}
_BOTH_WAYS = BeforeValidator(lambda value: value if isinstance(value, list) else [value] * 2)
_Spacing = Annotated[
    list[Annotated[float, Field(gt=0, le=1000)]], Field(min_length=2, max_length=2)
]
_Counts = Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2, max_length=2)]


def _frame(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """The unit vectors outwards, of the zenith and of the azimuth, as `[3, ..., xyz]`."""
    zenith, azimuth = np.broadcast_arrays(zenith, azimuth)
    level = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], axis=-1)
    up, cos, sin = np.array([0, 0, 1]), np.cos(zenith)[..., None], np.sin(zenith)[..., None]
    return np.array([sin * level + cos * up, cos * level - sin * up, np.cross(up, level)])


def direction(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Unit vectors `[..., xyz]`."""
    return _frame(zenith, azimuth)[0]


def _lattice(counts: list[int], spacing: list[float]) -> np.ndarray:
    """Places around the origin in the y-z plane, down each column and then to the next."""
    column, row = np.indices(counts[::-1]).reshape(2, -1)
    places = np.c_[0 * row, column * spacing[1], -row * spacing[0]]
    return places - places.mean(axis=0)


class PanelArray(Table):
    """Pairs are vertical and then horizontal, and lengths are in wavelengths."""

    rows: int = Field(default=1, ge=1)
    columns: int | None = Field(default=None, ge=1)  #: by default as many as the link needs
    polarization: Literal["v", "h", "vh", "cross"] = "v"
    pattern: Literal["omni", "38.901"] = "omni"
    spacing: Annotated[_Spacing, _BOTH_WAYS] = Field(default_factory=lambda: [0.5, 0.5])
    panels: _Counts = Field(default_factory=lambda: [1, 1])
    panel_spacing: Annotated[_Spacing, _BOTH_WAYS] | None = None
    #: Bearing, downtilt and slant. By default the base faces +x, and the user faces the base.
    orientation_deg: Annotated[list[float], Field(min_length=3, max_length=3)] | None = None

    def _places(self, antennas: int) -> np.ndarray:
        """`[panel, element, xyz]`."""
        slants = len(_SLANTS_DEG[self.polarization])
        in_a_column = self.rows * slants * self.panels[0] * self.panels[1]
        counts = [self.rows, self.columns or max(antennas // in_a_column, 1)]
        if counts[1] * in_a_column != antennas:
            raise ValueError(
                f"{self.panels[0]} x {self.panels[1]} panels of {counts[0]} x {counts[1]} elements "
                f"in {slants} polarisation(s) are {counts[1] * in_a_column} antennas, but the link "
                f"has {antennas} at this end"
            )
        size = (np.array(counts) - 1) * self.spacing
        pitch = self.panel_spacing or (size + 0.5).tolist()
        if ((pitch <= size) & (np.array(self.panels) > 1)).any():
            raise ValueError(f"panel_spacing must be above a panel's own size, {size.tolist()}")
        return _lattice(self.panels, pitch)[:, None] + _lattice(counts, self.spacing)

    def idle_keys(self, antennas: int) -> dict[str, str]:
        """The keys that were given and place nothing, each with the reason."""
        panels, elements, _ = self._places(antennas).shape
        idle = {}
        if panels == 1 and self.panel_spacing is not None:
            idle["panel_spacing"] = "one panel"
        if elements == 1 and "spacing" in self.model_fields_set:
            idle["spacing"] = "one element in a panel"
        return idle

    def _amplitude(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """Table 7.3-1: beams of 65 degrees with 8 dBi, and a floor 30 dB lower."""
        if self.pattern == "omni":
            return np.ones_like(zenith)
        loss_db = 12 * ((np.degrees(zenith) - 90) ** 2 + np.degrees(azimuth) ** 2) / 65**2
        return 10 ** ((8 - np.minimum(loss_db, 30)) / 20)

    def fields(
        self, antennas: int, bearing_deg: float, zenith: np.ndarray, azimuth: np.ndarray
    ) -> np.ndarray:
        """`[..., 2, antenna]`: the zenith and azimuth parts towards a direction, with the phase."""
        angles = self.orientation_deg or [bearing_deg, 0, 0]
        turn = Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()
        outwards, *across = _frame(zenith, azimuth) @ turn  # in the array's own coordinates
        x, y, z = np.moveaxis(outwards, -1, 0)
        local = np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x)
        slants = np.radians(_SLANTS_DEG[self.polarization])
        polarised = np.einsum(
            "a...x,b...x,bs->...as", across, _frame(*local)[1:], [np.cos(slants), np.sin(slants)]
        )
        polarised *= self._amplitude(*local)[..., None, None]
        phases = np.exp(2j * np.pi * np.einsum("...x,pex->...pe", outwards, self._places(antennas)))
        fields = polarised[..., :, None, :, None] * phases[..., None, :, None, :]
        return fields.reshape(*fields.shape[:-3], antennas)
