"""The figures of a mat under the SEM."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, spatial

from ..._core import directions
from ..._core.numerics.morphology import dilated
from ...orientation._internal import MATRIX, OUTSIDE, Figure
from .._tracing.lines import Lines
from .following import COLUMNS, MIDDLE, SEEN, WAY_X, WAY_Y, WIDTH, X, Y
from .tracks import Tracks

# A hole that is smaller than this share of a diameter's square is noise.
_SMALLEST_HOLE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Mat:
    """The widths, holes and crossings of fibres that hide each other, as under the SEM.

    `Analysis.mat` holds it. Lengths are in the units of the spacing. The widths hold for any depth
    of view. The share covered, the holes and the crossings depend on how deep the image sees, so
    compare them only between like images. They are those that DiameterJ (Hotaling et al. 2015)
    gives.

    Attributes
    ----------
    modes : tuple of float
        The widths at which the fibres gather, from thin to thick.
    covered : float
        The share of the specimen that fibres cover.
    hole_areas : array
        The area of each hole that the border does not cut.
    warnings : tuple of str
        Those of the analysis.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> mat = fibers.analyze(phantoms.opaque_mat((300, 300), 14).image).mat
    >>> round(mat.summary()["median width (px)"]), len(mat.modes)
    (14, 1)
    """

    _tracks: Tracks
    _area: float
    modes: tuple[float, ...]
    covered: float
    hole_areas: np.ndarray
    warnings: tuple[str, ...] = ()

    @property
    def widths(self) -> np.ndarray:
        """The widths, at even steps along all stretches where both edges show."""
        return self._tracks.measured[:, WIDTH]

    @property
    def edges(self) -> np.ndarray:
        """The two ends of each of the `widths`, as (widths, 2, 2) of y and x."""
        tracks = self._tracks
        halves = tracks.normals[tracks.is_measured] * self.widths[:, None] / 2
        return tracks.measured[:, None, [Y, X]] + np.stack([-halves, halves], axis=1)

    def _with_widths(self, ends: np.ndarray) -> "Mat":
        """Add widths by their two ends. Each counts as a stretch of fibre as long as it is wide."""
        step = self._tracks.step
        lines = []
        for first, second in ends:
            width = np.linalg.norm(second - first)
            way = (second - first)[::-1] * [1, -1] / width
            count = max(round(width / step), 2)
            stations = np.zeros((count, COLUMNS))
            along = (np.arange(count) - (count - 1) / 2) * step
            stations[:, [Y, X]] = (first + second) / 2 + np.outer(along, way)
            stations[:, [WAY_Y, WAY_X, WIDTH, SEEN]] = *way, width, 2
            stations[:, MIDDLE] = np.nan
            lines.append(stations)
        tracks = Tracks(self._tracks.lines + Lines.of(lines, COLUMNS), step)
        return dataclasses.replace(self, _tracks=tracks, modes=tracks.modes)

    @cached_property
    def crossings(self) -> np.ndarray:
        """The y and x of each place where the axes of two measured fibres cross."""
        places, lines = self._tracks.stations[:, [Y, X]], self._tracks.lines
        steps = lines.steps[:, [Y, X]]
        reach = np.linalg.norm(steps, axis=1).max(initial=0)
        first, second = (
            spatial.KDTree(places + steps / 2).query_pairs(reach, output_type="ndarray").T
        )
        gaps = places[second] - places[first]
        with np.errstate(divide="ignore", invalid="ignore"):
            turn = _cross(steps[first], steps[second])
            own, other = _cross(gaps, steps[second]) / turn, _cross(gaps, steps[first]) / turn
        is_crossing = (
            (own >= 0) & (own < 1) & (other >= 0) & (other < 1) & (abs(first - second) > 2)
        )
        return places[first[is_crossing]]

    @property
    def _figures(self) -> tuple[Figure, ...]:
        widths, holes = (
            one if len(one) else np.full(1, np.nan) for one in (self.widths, self.hole_areas)
        )
        return (
            Figure("mean width", float(widths.mean()), 1),
            Figure("median width", float(np.median(widths)), 1),
            Figure("spread of widths", float(widths.std()), 1),
            Figure("measured length", len(self.widths) * self._tracks.step, 1),
            Figure("holes", len(self.hole_areas)),
            Figure("mean hole area", float(holes.mean()), 2),
            Figure("median hole area", float(np.median(holes)), 2),
            Figure("crossings per area", len(self.crossings) / (self._area or math.nan), -2),
        )

    def summary(self, unit: str = "px") -> dict[str, Any]:
        """The figures of the whole mat. The spread of the widths is their standard deviation.

        Parameters
        ----------
        unit : str
            The name of the spacing's unit, for the captions.

        Returns
        -------
        dict
            The figures by their captions.
        """
        modes = (Figure(f"mode {k}", one, 1) for k, one in enumerate(self.modes, 1))
        figures = (*self._figures, Figure("share covered", self.covered), *modes)
        return {one.caption(unit): one.value for one in figures}

    def columns(self, unit: str = "px") -> dict[str, np.ndarray]:
        """A table with a row for each of the `widths`.

        Parameters
        ----------
        unit : str
            The name of the spacing's unit, for the captions.

        Returns
        -------
        dict of arrays
            The columns by their captions.
        """
        tracks, stations = self._tracks, self._tracks.measured
        return {
            "fibre": tracks.lines.owners[tracks.is_measured] + 1,
            f"y ({unit})": stations[:, Y],
            f"x ({unit})": stations[:, X],
            f"width ({unit})": self.widths,
            "angle (°)": directions.angle_of(directions.canonical(stations[:, [WAY_Y, WAY_X]])),
        }

    def __repr__(self) -> str:
        return f"Mat(widths={len(self.widths)}, modes={len(self.modes)})"


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def holes_in(phases: np.ndarray, spacing: np.ndarray, diameter: float) -> np.ndarray:
    """Return the areas of the holes that no border cuts."""
    labels, count = ndimage.label(np.pad(phases == MATRIX, 1))
    areas = np.bincount(labels.ravel(), minlength=count + 1) * spacing.prod()
    is_whole = areas > _SMALLEST_HOLE * diameter**2
    is_whole[labels[dilated(np.pad(phases, 1) == OUTSIDE, np.ones(2))]] = False
    return areas[is_whole]
