"""What `find_sections` returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import spatial

from ..._core import directions
from ...orientation._internal import Figure
from .faces import Faces

_OUTLINE_POINTS = 24
# Faces count as nearly round below this logarithm of their axes' ratio. They are looked at if
# they are so many, and this share of all.
_NEARLY_ROUND, _FEWEST_ROUND, _MOSTLY_ROUND = 0.4, 30, 0.7
# If less than this share of their stretch adds to their area, it is not from tilt.
_TILT_SHARE = 0.6
# Where the cut meets a fibre's tip, part of its ellipse is missing. Below this cosine, such a face
# is told by narrowing less than this share of what its length implies.
_SLANTED, _TIP_TAPER = 0.6, 0.7


def _stretch_without_tilt(faces: Faces) -> float:
    """Return the square of the stretch that neighbours and uneven outlines give to round faces.

    A tilt makes a face longer and no narrower. All else makes it as much narrower as longer.
    """
    stretches = np.log(faces.aspects)
    is_round = stretches < _NEARLY_ROUND
    if is_round.sum() < max(_FEWEST_ROUND, _MOSTLY_ROUND * len(faces)):
        return 0.0
    points = np.c_[stretches, np.log(faces.widths)][is_round]
    halves = np.array_split(points[np.argsort(points[:, 0])], 2)
    run, rise = np.median(halves[1], axis=0) - np.median(halves[0], axis=0)
    slope = rise / max(run, 1e-9)
    share = np.clip(1 - (1 + 2 * slope) / _TILT_SHARE, 0, 1)
    return float(share * np.quantile(stretches[is_round], 0.9) ** 2)


@dataclass(frozen=True, eq=False, repr=False)
class Sections:
    """The fibres in a cut across them. Lengths are in the units of the spacing.

    `find_sections` returns it, and `Analysis.sections` holds it. `centers`, `diameter`, `tilt`,
    `angle`, `is_cut` and `neighbor_distance` have one entry for each fibre. The fibres are taken to
    be round, so flat ones look tilted.

    Attributes
    ----------
    fraction : float
        The share of the specimen's area that is fibre. That is also their share of its volume.
    warnings : tuple of str
        Reasons not to trust the figures. Each has a `code`, and the figures that it `concerns`.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> found = fibers.find_sections(phantoms.cut_fibers((200, 200), 10).image)
    >>> found.summary()["cut fibres"] == len(found), found.centers.shape[1]
    (True, 2)
    """

    _faces: Faces
    # The size of the image, in the units of the spacing.
    _extent: np.ndarray
    fraction: float
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._faces)

    @property
    def centers(self) -> np.ndarray:
        """The y and x of each, as index × spacing."""
        return self._faces.centres

    @property
    def diameter(self) -> np.ndarray:
        """The short axis of each ellipse."""
        return self._faces.widths

    @cached_property
    def _cosines(self) -> np.ndarray:
        """Noise stretches a circle in some direction, so its expected stretch is taken off."""
        faces = self._faces
        scatter = faces.scatter + _stretch_without_tilt(faces[~faces.is_cut])
        cosines = np.exp(-np.sqrt((np.log(faces.aspects) ** 2 - scatter).clip(0)))
        is_tip = (cosines < _SLANTED) & (faces.tapers < _TIP_TAPER * cosines**2)
        return np.where(is_tip, np.sqrt(faces.tapers), cosines)

    @property
    def tilt(self) -> np.ndarray:
        """Degrees from the cut's normal, from 0 to 90. A cut does not show to which side."""
        return np.degrees(np.arccos(self._cosines))

    @property
    def angle(self) -> np.ndarray:
        """That of each long axis, in degrees in [0, 180). It means little below a tilt of 20°."""
        return directions.angle_of(self._faces.ways)

    @property
    def is_cut(self) -> np.ndarray:
        """Whether the border of the image or the specimen cuts its face."""
        return self._faces.is_cut

    @cached_property
    def neighbor_distance(self) -> np.ndarray:
        """From each centre to the nearest other. It is NaN if the border is nearer than that."""
        if len(self) < 2:
            return np.full(len(self), np.nan)
        distances = spatial.KDTree(self.centers).query(self.centers, [2])[0][:, 0]
        room = np.minimum(self.centers, self._extent - self.centers).min(axis=1)
        return np.where((distances < room) & ~self.is_cut, distances, np.nan)

    @property
    def outlines(self) -> np.ndarray:
        """Points around each ellipse, as (fibres, points, 2) of y and x."""
        turns = np.arange(_OUTLINE_POINTS) * 2 * np.pi / _OUTLINE_POINTS
        return self.centers[:, None] + np.c_[np.sin(turns), np.cos(turns)] @ self._faces.shapes

    @cached_property
    def tensor(self) -> np.ndarray:
        """The 3 × 3 orientation tensor in the order z, y, x, where z is the cut's normal.

        It follows the method of ellipses (Bay and Tucker 1992). A tilted fibre is cut less often,
        but shows a larger face, so each counts by its area. One cut cannot give a_zy and a_zx,
        which are NaN.
        """
        faces, squares = self._faces, self._cosines**2
        tensor = np.full((3, 3), np.nan)
        if len(faces):
            weights = faces.areas / faces.areas.sum()
            tensor[0, 0] = weights @ squares
            tensor[1:, 1:] = faces.ways.T * (weights * (1 - squares)) @ faces.ways
        return tensor

    @property
    def _figures(self) -> tuple[Figure, ...]:
        near = self.neighbor_distance[np.isfinite(self.neighbor_distance)]
        entries = {"xx": (2, 2), "yy": (1, 1), "zz": (0, 0), "xy": (1, 2)}
        return (
            Figure("cut fibres", len(self)),
            Figure("mean neighbour distance", float(near.mean()) if len(near) else math.nan, 1),
            *(Figure(f"3D a_{name}", float(self.tensor[at])) for name, at in entries.items()),
        )

    def summary(self, unit: str = "px") -> dict[str, Any]:
        """The figures of all fibres.

        Parameters
        ----------
        unit : str
            The name of the spacing's unit, for the captions.

        Returns
        -------
        dict
            The figures by their captions.
        """
        whole = self.diameter[~self.is_cut]
        median = Figure("median diameter", float(np.median(whole)) if len(whole) else math.nan, 1)
        figures = (*self._figures, median, Figure("fibre fraction", self.fraction))
        return {one.caption(unit): one.value for one in figures}

    def columns(self, unit: str = "px") -> dict[str, np.ndarray]:
        """A table with a row for each fibre.

        Parameters
        ----------
        unit : str
            The name of the spacing's unit, for the captions.

        Returns
        -------
        dict of arrays
            The columns by their captions.
        """
        return {
            "fibre": np.arange(1, len(self) + 1),
            f"y ({unit})": self.centers[:, 0],
            f"x ({unit})": self.centers[:, 1],
            f"diameter ({unit})": self.diameter,
            "tilt (°)": self.tilt,
            "angle (°)": self.angle,
            f"neighbour distance ({unit})": self.neighbor_distance,
            "is cut": self.is_cut.astype(int),
        }

    def __repr__(self) -> str:
        return f"Sections(fibres={len(self)})"
