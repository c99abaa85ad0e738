"""What `trace` returns."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core import checks, directions
from ..._core.execution import cautions, lazy
from ...orientation import OrientationField
from ...orientation._internal import OUTSIDE, Material, scaled_material, with_spacing
from .._statistics.measure import TRACED
from . import edits, figures, voxels
from .averages import (
    AT_BORDER,
    BROKEN,
    BROKEN_TRACES,
    CLOSED,
    HIDDEN,
    REASONS,
    TOO_LONG,
    TRUE,
    Averages,
    average_lengths,
    kinds_of_ends,
)
from .lines import Lines
from .painting import COUNT_BITS, looked_up, painted, repainted
from .strokes import Canvas, checked_stroke, fibre_ending_near

_REASON_CODES = cautions.codes(REASONS)
# A point's last columns: the fibre's width and grey value, its depth in diameters, and its sight.
_WIDTH, _GREY, _DEPTH, _SIGHT = range(-4, 0)


@dataclass(frozen=True, eq=False, repr=False)
class Traces:
    """Single fibres. Lengths are in the units of `spacing`, and vectors are in axis order.

    `trace` returns it. `length`, `diameter`, `curvature`, `straightness`, `brightness`, `is_cut`
    and `direction` have one entry for each fibre.

    Attributes
    ----------
    shape, spacing : tuple
        The image's.
    nominal_diameter : float or None
        The diameter that was given, which then stands for every fibre in volumes.
    warnings : tuple of str
        Reasons not to trust the figures, each with a remedy. Each has a `code`, and the set of
        figures that it `concerns`.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> short = phantoms.sparse_fibers((400, 400), 4, length=56, volume_fraction=0.1, noise=0.1)
    >>> found = fibers.trace(short.image)
    >>> whole = found.without(found.is_cut.nonzero()[0])
    >>> len(whole) == found.summary()["whole fibres"]
    True
    """

    # After its place, each point has the columns from _WIDTH to _SIGHT.
    _points: Lines
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    nominal_diameter: float | None
    warnings: tuple[str, ...]
    _usual_diameter: float
    # The specimen on a coarse grid, and its number of voxels.
    _specimen: np.ndarray
    _voxels: int
    # The field that was traced. Saved traces lack it.
    _source: OrientationField | None = None
    # Those of the analysis, which saved traces keep.
    _material: Material | None = None
    _fit: float | None = None
    # The traces at the border that were deleted, and the share of the others that was kept.
    _deleted: Lines | None = None
    _kept_share: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", cautions.merged(self.warnings))

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return f"Traces(fibres={len(self)}, shape={self.shape})"

    @cached_property
    def _lines(self) -> Lines:
        return Lines(self._points.points[:, :_WIDTH], self._points.starts)

    @cached_property
    def lines(self) -> list[np.ndarray]:
        """Each fibre's centre line from tip to tip, as (points, n) of index × spacing."""
        return self._lines.split()

    @property
    def length(self) -> np.ndarray:
        """Of the part that is in the image."""
        return self._lines.lengths

    def _medians(self, column: int, default: float) -> np.ndarray:
        medians = self._points.quantiles(self._points.points[:, column], 0.5)
        return np.where(np.isnan(medians), default, medians)

    @cached_property
    def diameter(self) -> np.ndarray:
        """The median width along each fibre, at about half its height."""
        return self._medians(_WIDTH, self._usual_diameter)

    @cached_property
    def brightness(self) -> np.ndarray:
        """The median grey value on each fibre's axis."""
        return self._medians(_GREY, np.nan)

    @property
    def is_cut(self) -> np.ndarray:
        """Whether an end lies at the image's border or the specimen's surface."""
        return (self.ends == AT_BORDER).any(axis=1)

    @cached_property
    def ends(self) -> np.ndarray:
        """For each fibre, the kinds of its first and its last point, as (fibres, 2) of text.

        "true": the fibre is seen to end. "cut": it lies at the border or the specimen's surface.
        "hidden": it goes under another fibre or a particle. "lost": the fibre goes on, but its
        trace does not. "closed": the fibre is a ring.
        """
        return kinds_of_ends(self._lines, *self._points.points[:, [_DEPTH, _SIGHT]].T)

    @property
    def straightness(self) -> np.ndarray:
        """The distance between the ends over the length."""
        return figures.straightness(self._lines)

    @cached_property
    def curvature(self) -> np.ndarray:
        """The mean of one over the radius of curvature, taken over four diameters."""
        return figures.curvature(self._lines)

    @cached_property
    def _tensors(self) -> np.ndarray:
        return figures.tensors(self._lines)

    @cached_property
    def direction(self) -> np.ndarray:
        """Each fibre's mean direction, as a unit vector."""
        return directions.canonical(np.linalg.eigh(self._tensors)[1][..., -1])

    @property
    def _sizes(self) -> np.ndarray:
        return (
            self.diameter
            if self.nominal_diameter is None
            else 0 * self.length + self.nominal_diameter
        )

    @property
    def _volumes(self) -> np.ndarray:
        return self.length * (self._sizes if len(self.shape) == 2 else math.pi / 4 * self._sizes**2)

    def tensor(self, by: str = "volume") -> np.ndarray:
        """The orientation tensor (Advani and Tucker 1987).

        Parameters
        ----------
        by : {"volume", "number"}
            Whether each fibre counts by its volume, or all count alike.

        Returns
        -------
        array of shape (n, n)
            In axis order, with a trace of 1.
        """
        is_counted = checks.choice("by", by, ("volume", "number")) == "number"
        weights = np.ones(len(self)) if is_counted else self._volumes
        return np.tensordot(weights, self._tensors, 1) / (weights.sum() or np.nan)

    @property
    def fraction(self) -> float:
        """The fibres' share of the specimen, by length and diameter. Crossings count twice."""
        return float(self._volumes.sum() / (self._voxels * math.prod(self.spacing) or np.nan))

    @property
    def misalignment(self) -> float:
        """The root mean square angle in degrees to the mean direction, along all fibres.

        It is that of chords six diameters long, since single steps jitter by some degrees. What
        grazes the border is left out.
        """
        if not len(self):
            return math.nan
        axis = np.linalg.eigh(self.tensor())[1][:, -1]
        depths = self._points.points[:, _DEPTH]
        return figures.misalignment(self._lines, axis, depths, self._usual_diameter)

    @cached_property
    def _averages(self) -> Averages:
        withheld = set(_REASON_CODES) & set(cautions.codes(self.warnings))
        return Averages() if withheld else self._supported

    @cached_property
    def _supported(self) -> Averages:
        """The averages, or the reason against them, by the traces alone."""
        every, weights = edits.with_deleted(
            self._points, self.is_cut, self._deleted, self._kept_share
        )
        if not len(every):
            return Averages()
        lines = Lines(every.points[:, :_WIDTH], every.starts)
        extent = np.multiply(self.shape, self.spacing)
        depths, sights = every.points[:, _DEPTH], every.points[:, _SIGHT]
        return average_lengths(lines, depths, sights, weights, extent)

    @property
    def number_average_length(self) -> float:
        """The mean length of the fibres, corrected for the border and for hidden ends.

        Fibres are followed from their true ends (Kaplan and Meier 1958). It is NaN, with a
        warning that says why, if the image does not support it.
        """
        return self._averages.by_number

    @property
    def weight_average_length(self) -> float:
        """The sum of the squared lengths over that of the lengths. See `number_average_length`."""
        return self._averages.by_weight

    @property
    def number_average_length_error(self) -> float:
        """The standard error of `number_average_length`, as an estimate of the material's."""
        return self._averages.number_error

    @property
    def weight_average_length_error(self) -> float:
        """The standard error of `weight_average_length`."""
        return self._averages.weight_error

    def histogram(self, name: str = "length", bins: Any = 30) -> tuple[np.ndarray, np.ndarray]:
        """The distribution of a figure over the fibres.

        Parameters
        ----------
        name : {"length", "diameter", "curvature"}
            The figure. The length is that of the part in the image.
        bins : int or sequence of float
            As for `numpy.histogram`: their number or their edges.

        Returns
        -------
        counts, edges : arrays
            The number of fibres in each bin, and the bins' edges.
        """
        return np.histogram(
            getattr(self, checks.choice("name", name, ("length", "diameter", "curvature"))), bins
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
        table: dict[str, Any] = {
            "fibres": len(self),
            "whole fibres": int((~self.is_cut).sum()),
            f"length by number ({unit})": self.number_average_length,
            f"length by weight ({unit})": self.weight_average_length,
            f"median diameter ({unit})": float(np.median(self.diameter)) if len(self) else math.nan,
            "fibre fraction": self.fraction,
            "misalignment (°)": self.misalignment,
        }
        for by in ("volume", "number"):
            diagonal = zip("xyz", np.diag(self.tensor(by))[::-1].tolist(), strict=False)
            table |= {f"a_{name}{name} by {by}": value for name, value in diagonal}
        return table | {
            f"length by number error ({unit})": self.number_average_length_error,
            f"length by weight error ({unit})": self.weight_average_length_error,
            "true ends": int((self.ends == TRUE).sum()),
            "hidden or lost ends": int(np.isin(self.ends, (HIDDEN, BROKEN)).sum()),
        }

    def columns(self, unit: str = "px") -> dict[str, np.ndarray]:
        """A table with a row for each fibre. Fibres are numbered from 1, as in `labels`.

        Parameters
        ----------
        unit : str
            The name of the spacing's unit, for the captions.

        Returns
        -------
        dict of arrays
            The columns by their captions.
        """
        table = {
            "fibre": np.arange(1, len(self) + 1),
            f"length ({unit})": self.length,
            f"diameter ({unit})": self.diameter,
            "angle (°)": directions.angle_of(self.direction),
        }
        if len(self.shape) == 3:
            table["elevation (°)"] = directions.elevation_of(self.direction)
        table[f"curvature (1/{unit})"] = self.curvature
        table |= {"straightness": self.straightness, "brightness": self.brightness}
        return table | {
            "is cut": self.is_cut.astype(int),
            "true ends": (self.ends == TRUE).sum(axis=1),
        }

    @cached_property
    def _phases(self) -> Any:
        if self._source is not None:
            return self._source._phases
        return voxels.phases_from(self._specimen, self.shape)

    @cached_property
    def _painted(self) -> Any:
        return painted(self._lines, self._sizes, self.spacing, self._phases)

    @cached_property
    def labels(self) -> np.ndarray:
        """Each fibre's number from 1 at its voxels. It is lazy for a lazy image."""
        numbers = np.r_[0, self._lines.owners + 1].astype(np.int32)
        return looked_up(numbers, self._within_specimen(self._painted) >> COUNT_BITS)

    def _within_specimen(self, painted: Any) -> Any:
        """A trace's width may reach over the mask. Saved traces know that only roughly."""
        return painted if self._source is None else painted * (self._phases != OUTSIDE)

    @property
    def fibers(self) -> np.ndarray:
        """True on the traced fibres."""
        return self._within_specimen(self._painted) != 0

    @cached_property
    def field(self) -> OrientationField:
        """The traces' directions, for `measure`, in which crossing fibres each count in full.

        Such fibres share their voxels evenly. The response, by which `measure` weights this field,
        is the number of fibres at a voxel.
        """
        return self._field_of(self._painted, self._phases)

    def _field_of(self, painted: Any, phases: Any) -> OrientationField:
        arrays = voxels.field_arrays(self._lines, painted, phases)
        about = {
            "method": TRACED,
            "warnings": self.warnings,
            "_material": self._material,
            "_fit": self._fit,
        }
        if self._source is not None:
            return dataclasses.replace(self._source, **arrays, **about)  # type: ignore[arg-type]
        axes = tuple(range(len(self.shape)))
        return OrientationField(**arrays, spacing=self.spacing, axes=axes, **about)  # type: ignore[arg-type]

    def _take_painting(self, other: "Traces") -> None:
        """Save the time of painting all again, where these are an edit of the `other` traces."""
        if not lazy.is_lazy(other._painted):
            widest = max(one._sizes.max(initial=0) for one in (self, other))
            about = other._lines, self._lines, self._sizes, self.spacing, widest
            vars(self).update(_painted=repainted(other._painted, *about), _phases=other._phases)

    def _with_spacing(self, spacing: Sequence[float]) -> "Traces":
        """Return the same for a corrected voxel size, which must have the same proportions."""
        spacing = tuple(map(float, spacing))
        if spacing == self.spacing:
            return self
        factors = np.divide(spacing, self.spacing)
        factor = float(factors[0])
        if not np.allclose(factors, factor, 1e-4, 0):
            raise ValueError(
                f"These fibres were traced for a voxel size of {self.spacing}, and do not hold for "
                f"{spacing}, which has other proportions. Trace them again."
            )
        ndim = len(spacing)
        scaled = dataclasses.replace(
            self,
            _points=edits.rescaled(self._points, factor, ndim),
            spacing=spacing,
            nominal_diameter=self.nominal_diameter and self.nominal_diameter * factor,
            _usual_diameter=self._usual_diameter * factor,
            _source=self._source and with_spacing(self._source, spacing),
            _material=self._material and scaled_material(self._material, factor),
            _deleted=self._deleted and edits.rescaled(self._deleted, factor, ndim),
        )
        # The voxels stay the same, and take long to paint.
        images = {"_phases", "_painted", "labels"} & set(vars(self))
        vars(scaled).update({name: vars(self)[name] for name in images})
        return scaled

    def _checked(self) -> "Traces":
        """Return the same, with the reason if and only if the traces support no average length."""
        reason = self._supported.reason
        stale = TOO_LONG.code, BROKEN_TRACES.code
        kept = (one for one in self.warnings if cautions.coded(one).code not in stale)
        warnings = cautions.merged(kept, [] if reason is None else [reason])
        checked = dataclasses.replace(self, warnings=warnings)
        vars(checked)["_supported"] = self._supported
        return checked

    def _edited(self, removed: Iterable[int], added: list[np.ndarray], **changes: Any) -> "Traces":
        points = edits.replaced(self._points, {self._index(one) for one in removed}, added)
        return dataclasses.replace(
            self, _points=points, warnings=(*self.warnings, edits.EDITED), **changes
        )._checked()

    def _index(self, fibre: Any) -> int:
        return checks.integer("A fibre's index", fibre, 0, len(self) - 1)

    def without(self, fibres: Iterable[int]) -> "Traces":
        """Leave fibres out.

        The average lengths keep their correction for the border: as far as more of the cut fibres
        are left out than of the others, these still count there.

        Parameters
        ----------
        fibres : iterable of int
            Their indices, from 0.

        Returns
        -------
        Traces
            New ones.
        """
        is_gone = np.zeros(len(self), bool)
        is_gone[[self._index(one) for one in fibres]] = True
        deleted = self._points.chosen(is_gone & self.is_cut)
        kept = np.mean(~is_gone[~self.is_cut]) if not self.is_cut.all() else 1.0
        return self._edited(
            np.flatnonzero(is_gone),
            [],
            _deleted=deleted if self._deleted is None else self._deleted + deleted,
            _kept_share=self._kept_share * float(kept),
        )

    def split(self, fibre: int, point: ArrayLike) -> "Traces":
        """Part a fibre in two.

        Parameters
        ----------
        fibre : int
            Its index, from 0.
        point : sequence of float
            It is parted nearest to this position, in the units of the spacing.

        Returns
        -------
        Traces
            New ones, in which the two parts come last.
        """
        line = self._points.split()[self._index(fibre)]
        ndim = len(self.shape)
        place = checks.finite_array("point", point, (ndim,), f"{ndim} positions")
        return self._edited([fibre], edits.parted(line, place))

    def joined(self, first: int, second: int) -> "Traces":
        """Join two fibres at their nearest ends.

        Parameters
        ----------
        first, second : int
            The index of a fibre, from 0.

        Returns
        -------
        Traces
            New ones, in which the joined fibre comes last.
        """
        if self._index(first) == self._index(second):
            raise ValueError("A fibre cannot be joined to itself. Choose two.")
        parts = self._points.split()
        line = edits.joined(parts[first], parts[second], self._usual_diameter, len(self.shape))
        return self._edited([first, second], [line])

    def drawn(self, points: ArrayLike, image: ArrayLike | None = None) -> "Traces":
        """Add a fibre that was missed, from a rough line along it.

        The line snaps to the fibre within one and a half diameters, and its ends to the fibre's
        tips if they are near. The new trace is measured like the others.

        Parameters
        ----------
        points : array of shape (points, n)
            Positions along the fibre, in the units of the spacing. Two do for a straight one.
        image : array, optional
            The image that was traced. Only traces that were read from a file need it.

        Returns
        -------
        Traces
            New ones, in which the drawn fibre comes last.
        """
        stroke = checked_stroke(points, len(self.shape))
        return self._edited([], [self._canvas(image).drawn(stroke)])

    def extended(self, fibre: int, points: ArrayLike, image: ArrayLike | None = None) -> "Traces":
        """Go on with a trace along a rough line, which snaps to the image as in `drawn`.

        Parameters
        ----------
        fibre : int
            Its index, from 0. It goes on from its end that is nearest to an end of the line.
        points : array of shape (points, n)
            Positions along the rest of the fibre, in the units of the spacing. One may do.
        image : array, optional
            The image that was traced. Only traces that were read from a file need it.

        Returns
        -------
        Traces
            New ones, in which the extended fibre comes last.
        """
        line = self._points.split()[self._index(fibre)]
        stroke = checked_stroke(points, len(self.shape))
        if self.ends[fibre, 0] == CLOSED:
            raise ValueError("This fibre is a ring, so it has no end to go on from.")
        return self._edited([fibre], [self._canvas(image).extended(fibre, line, stroke)])

    def _ending_near(self, points: ArrayLike) -> int:
        """Return the fibre that a stroke goes on from."""
        stroke = checked_stroke(points, len(self.shape))
        return fibre_ending_near(self._lines, stroke, self._usual_diameter)

    def _canvas(self, image: Any) -> Canvas:
        if image is None and (image := getattr(self._source, "_image", None)) is None:
            raise ValueError("These traces lack their image, which a line snaps to. Give it too.")
        image = lazy.unwrapped(image) if lazy.is_lazy(image) else checks.real_array("image", image)
        if image.shape != self.shape:
            raise ValueError(f"image must have the traces' shape {self.shape}, not {image.shape}.")
        polarity = getattr(self._source, "_polarity", None) or getattr(
            self._material, "polarity", None
        )
        about = self.spacing, self._usual_diameter, -1.0 if polarity == "dark" else 1.0
        return Canvas(image, self._phases, self.labels, self._lines, *about)
