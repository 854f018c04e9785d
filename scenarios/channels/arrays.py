"""Panel arrays: TR 38.901, sections 7.1 and 7.3, with the antennas in Sionna's order."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.spatial.transform import Rotation

from scenarios.parse.table import Table

_SLANTS_DEG = {"v": [0], "h": [90], "vh": [0, 90], "cross": [-45, 45]}
_PANEL_GAP = 0.5  # wavelengths between the outer elements of neighbouring panels, by default

# The element pattern of Table 7.3-1: 12 (angle / beamwidth)^2 dB below the peak, down to a floor.
_BEAMWIDTH_DEG = 65
_PEAK_GAIN_DBI = 8
_MAX_LOSS_DB = 30

#: A single number stands for the vertical and the horizontal value.
_BOTH_WAYS = BeforeValidator(lambda value: value if isinstance(value, list) else [value] * 2)
_Spacing = Annotated[
    list[Annotated[float, Field(gt=0, le=1000)]], Field(min_length=2, max_length=2)
]
_Counts = Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2, max_length=2)]


def _spherical_basis(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """The radial, zenith and azimuth unit vectors at some directions, as `[3, ..., xyz]`."""
    zenith, azimuth = np.broadcast_arrays(zenith, azimuth)
    horizontal = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], axis=-1)
    up = np.array([0, 0, 1])
    cos = np.cos(zenith)[..., None]
    sin = np.sin(zenith)[..., None]
    radial = sin * horizontal + cos * up
    along_zenith = cos * horizontal - sin * up
    along_azimuth = np.cross(up, horizontal)
    return np.array([radial, along_zenith, along_azimuth])


def direction(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """The unit vectors `[..., xyz]` that point at these angles, which are in radians."""
    return _spherical_basis(zenith, azimuth)[0]


def _lattice(counts: list[int], spacing: list[float]) -> np.ndarray:
    """Positions `[element, xyz]` around the origin in the y-z plane, column after column."""
    column, row = np.indices(counts[::-1]).reshape(2, -1)
    positions = np.c_[0 * row, column * spacing[1], -row * spacing[0]]  # rows run downwards
    return positions - positions.mean(axis=0)


class PanelArray(Table):
    """The keys of an antenna array.

    A pair of values is vertical and then horizontal. Lengths are in wavelengths.
    """

    rows: int = Field(default=1, ge=1)
    columns: int | None = Field(default=None, ge=1)  #: by default as many as the link needs
    polarization: Literal["v", "h", "vh", "cross"] = "v"
    pattern: Literal["omni", "38.901"] = "omni"
    spacing: Annotated[_Spacing, _BOTH_WAYS] = Field(default_factory=lambda: [0.5, 0.5])
    panels: _Counts = Field(default_factory=lambda: [1, 1])
    panel_spacing: Annotated[_Spacing, _BOTH_WAYS] | None = None
    #: Bearing, downtilt and slant. By default the base faces +x, and the user faces the base.
    orientation_deg: Annotated[list[float], Field(min_length=3, max_length=3)] | None = None

    def _positions(self, antennas: int) -> np.ndarray:
        """The elements' positions, `[panel, element, xyz]`, for so many `antennas` in all."""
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
        pitch = self.panel_spacing or (size + _PANEL_GAP).tolist()
        if ((pitch <= size) & (np.array(self.panels) > 1)).any():
            raise ValueError(f"panel_spacing must be above a panel's own size, {size.tolist()}")
        return _lattice(self.panels, pitch)[:, None] + _lattice(counts, self.spacing)

    def idle_keys(self, antennas: int) -> dict[str, str]:
        """The keys that were given and have no effect, each with the reason."""
        panels, elements, _ = self._positions(antennas).shape
        idle = {}
        if panels == 1 and self.panel_spacing is not None:
            idle["panel_spacing"] = "one panel"
        if elements == 1 and "spacing" in self.model_fields_set:
            idle["spacing"] = "one element in a panel"
        return idle

    def _amplitude(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """An element's amplitude gain towards angles in the array's own coordinates."""
        if self.pattern == "omni":
            return np.ones_like(zenith)
        off_axis_squared = (np.degrees(zenith) - 90) ** 2 + np.degrees(azimuth) ** 2
        loss_db = 12 * off_axis_squared / _BEAMWIDTH_DEG**2
        gain_db = _PEAK_GAIN_DBI - np.minimum(loss_db, _MAX_LOSS_DB)
        return 10 ** (gain_db / 20)

    def fields(
        self, antennas: int, bearing_deg: float, zenith: np.ndarray, azimuth: np.ndarray
    ) -> np.ndarray:
        """Each antenna's field towards some directions, `[..., 2, antenna]`.

        The two components are along the zenith and the azimuth. They include the phase that comes
        from the antenna's position. `bearing_deg` applies unless `orientation_deg` is given.
        """
        angles = self.orientation_deg or [bearing_deg, 0, 0]
        rotation = Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()
        # The global unit vectors, in the array's own coordinates.
        radial, *transverse = _spherical_basis(zenith, azimuth) @ rotation
        x, y, z = np.moveaxis(radial, -1, 0)
        local_zenith = np.arccos(np.clip(z, -1, 1))
        local_azimuth = np.arctan2(y, x)
        local_transverse = _spherical_basis(local_zenith, local_azimuth)[1:]

        slants = np.radians(_SLANTS_DEG[self.polarization])
        local_fields = [np.cos(slants), np.sin(slants)]
        polarised = np.einsum("a...x,b...x,bs->...as", transverse, local_transverse, local_fields)
        polarised *= self._amplitude(local_zenith, local_azimuth)[..., None, None]

        wavelengths = np.einsum("...x,pex->...pe", radial, self._positions(antennas))
        phases = np.exp(2j * np.pi * wavelengths)
        # [..., 2, panel, slant, element]
        fields = polarised[..., :, None, :, None] * phases[..., None, :, None, :]
        return fields.reshape(*fields.shape[:-3], antennas)
