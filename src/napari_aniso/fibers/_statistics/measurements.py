"""Statistics of directions, for one group of voxels or for many."""

import dataclasses
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core import checks, directions, tables
from ..._core.execution import cautions
from ..._core.numerics import eigen
from ...orientation._internal import Material, lacks_single_fibres
from .._checking.causes import NOTHING_COUNTED
from . import sums
from .errors import FEW_AND_PARALLEL, TOO_SMALL, Blocks, independent_count, is_skewed
from .peaks import MOST_PEAKS, Peak, fit_peaks


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """What `measure` returns. Vectors and tensors are in axis order, and angles in degrees.

    Each statistic starts with the axes of `shape`: none for the whole image, one for labels or a
    profile, and the image's for a grid. Axes that were kept separate add theirs, in the image's
    order and before the labels. It is NaN for a group without directions.

    Attributes
    ----------
    kind : {"whole", "labels", "profile", "grid"}
        How the image was split into groups.
    labels : array or None
        The label of each group.
    edges : dict
        For each axis of the image that is cut, where its cells begin and end. Voxel centres are at
        the origin plus multiples of the spacing; along other axes, at their index.
    axes, spacing : tuple
        Those of the field.
    warnings : tuple of str
        Reasons not to trust these figures, each with a remedy. Each has a `code`, and the set of
        figures that it `concerns`.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> profile = fibers.measure(field, axis=0, cell=20)
    >>> profile.tensor.shape, profile.centres(0).tolist()
    ((3, 2, 2), [9.5, 29.5, 49.5])
    """

    kind: str
    labels: np.ndarray | None
    edges: dict[int, np.ndarray]
    axes: tuple[int, ...]
    spacing: tuple[float, ...]
    warnings: tuple[str, ...]
    _plan: sums.Plan
    _separate: tuple[int, ...]
    _sums: np.ndarray
    _blocks: Blocks
    _time_axis: int | None
    _has_mask: bool
    _has_phases: bool
    # Those of the whole image's analysis, if the field is from one.
    _material: Material | None
    _fit: float | None
    # Of labels and regions: the measurements of all their voxels, each taken once.
    _union: "Measurements | None" = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", cautions.merged(self.warnings))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of groups."""
        return self._sums.shape[:-1]

    def pooled(self) -> "Measurements":
        """Take all groups as one. A voxel in several regions counts once.

        Returns
        -------
        Measurements
            Of the kind "whole".
        """
        return self._pooled_but(())

    def _by_frame(self) -> "Measurements":
        """Return one group for each frame that was kept separate, or else one for all."""
        return self._pooled_but(self._separate)

    @cached_property
    def _pools(self) -> dict[tuple[int, ...], "Measurements"]:
        """The results of `_pooled_but`, which keep their errors and peaks once these are known."""
        return {}

    def _pooled_but(self, axes: tuple[int, ...]) -> "Measurements":
        if self.kind == "whole" and axes == self._separate:
            return self
        if axes not in self._pools:
            self._pools[axes] = self._summed_but(axes)
        return self._pools[axes]

    def _summed_but(self, axes: tuple[int, ...]) -> "Measurements":
        if self._union is not None:
            warnings = cautions.merged(self._union.warnings, self._warnings_about_all())
            return dataclasses.replace(self._union._pooled_but(axes), warnings=warnings)
        kept = [list(self.edges).index(axis) for axis in axes]
        total = self._sums.sum(axis=tuple(set(range(len(self.shape))) - set(kept)))
        edges = {axis: self.edges[axis] for axis in axes}
        places = np.unravel_index(self._blocks.groups, self.shape or (1,))
        groups = (
            np.ravel_multi_index([places[k] for k in kept], total.shape[:-1])
            if kept
            else 0 * places[0]
        )
        blocks = dataclasses.replace(self._blocks, groups=groups)
        return dataclasses.replace(
            self,
            kind="whole",
            labels=None,
            edges=edges,
            _separate=axes,
            _sums=total,
            _blocks=blocks,
        )._checked()

    def _checked(self) -> "Measurements":
        """Return the same, with a warning if and only if a group's errors may be too small."""
        warnings = [one for one in self.warnings if one != FEW_AND_PARALLEL]
        warnings += [FEW_AND_PARALLEL] * any(map(self._is_skewed, self._groups_with_errors()))
        checked = dataclasses.replace(self, warnings=tuple(warnings))
        vars(checked)["_known_errors"] = self._known_errors
        return checked

    def _is_skewed(self, group: int) -> bool:
        index = np.unravel_index(group, self.shape)
        order = self.order_parameter[index]
        # Most groups plainly hold enough fibres, and their errors can wait until they are needed.
        if not is_skewed(self._blocks.fewest_fibres(group, self.mean_direction[index]), order):
            return False
        tensor = self.tensor[index]
        return is_skewed(independent_count(tensor, self._errors_of(group)[: tensor.size]), order)

    def _warnings_about_all(self) -> list[str]:
        """Return those that do not only say that one of the groups is small or empty."""
        own = TOO_SMALL.code, FEW_AND_PARALLEL.code, NOTHING_COUNTED.code
        return [one for one in self.warnings if cautions.coded(one).code not in own]

    def _mean(self, columns: Any) -> np.ndarray:
        weight = self._sums[..., [sums.WEIGHT]]
        return self._sums[..., columns] / np.where(weight > 0, weight, np.nan)

    @property
    def count(self) -> np.ndarray:
        """The number of fibre voxels that have a direction."""
        return self._sums[..., sums.COUNTED].astype(np.int64)

    @property
    def fraction(self) -> np.ndarray:
        """The fibres' share of the volume. NaN without a mask, which says where they are.

        It is NaN for a texture too, whose mask marks tows or tissue.
        """
        return self._share(sums.FIBRE, self._has_mask and not lacks_single_fibres(self._material))

    @property
    def pore_fraction(self) -> np.ndarray:
        """The pores' share of the volume. NaN unless `analyze` found resolved fibres."""
        return self._share(sums.PORES, self._has_inclusions)

    @property
    def particle_fraction(self) -> np.ndarray:
        """The share of beads, filler and the like. NaN where `pore_fraction` is."""
        return self._share(sums.PARTICLES, self._has_inclusions)

    @property
    def _has_inclusions(self) -> bool:
        """Whether pores and particles were looked for, as they are among resolved fibres."""
        return self._has_phases and getattr(self._material, "kind", "resolved") == "resolved"

    def _share(self, column: int, is_known: bool) -> np.ndarray:
        region = self._sums[..., sums.REGION]
        return self._sums[..., column] / np.where((region > 0) & is_known, region, np.nan)

    @cached_property
    def tensor4(self) -> np.ndarray:
        """The mean of v ⊗ v ⊗ v ⊗ v (Advani and Tucker 1987)."""
        ndim = len(self.axes)
        terms = sums.monomials(len(self.axes))
        columns = [
            sums.MOMENTS + terms.index(tuple(sorted(index))) for index in np.ndindex((ndim,) * 4)
        ]
        return self._mean(columns).reshape(*self.shape, *[ndim] * 4)

    @cached_property
    def tensor(self) -> np.ndarray:
        """The mean of v ⊗ v, whose trace is 1."""
        tensor = np.trace(self.tensor4, axis1=-2, axis2=-1)
        return tensor / np.trace(tensor, axis1=-2, axis2=-1)[..., None, None]

    @cached_property
    def _eigen(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(np.nan_to_num(self.tensor))
        blank = 0 * self.tensor
        return values[..., ::-1].clip(0, 1) + blank[..., 0], directions.canonical(
            vectors.swapaxes(-1, -2)[..., ::-1, :]
        ) + blank

    @property
    def eigenvalues(self) -> np.ndarray:
        """The tensor's, from the largest down."""
        return self._eigen[0]

    @property
    def principal_axes(self) -> np.ndarray:
        """Row k is the unit vector of eigenvalue k."""
        return self._eigen[1]

    @property
    def mean_direction(self) -> np.ndarray:
        """The first principal axis. It means little where the order parameter is near 0."""
        return self.principal_axes[..., 0, :]

    @property
    def mean_angle(self) -> np.ndarray:
        """The angle of the mean direction, in degrees in [0, 180)."""
        # Rounding must not turn a mean of 0° into 180°.
        return directions.angle_of(self._rounded_mean())

    @property
    def mean_elevation(self) -> np.ndarray | None:
        """The elevation of the mean direction, in degrees in [−90, 90]. None for 2D directions."""
        return directions.elevation_of(self._rounded_mean()) if len(self.axes) == 3 else None

    def _rounded_mean(self) -> np.ndarray:
        return np.where(np.abs(self.mean_direction) < 1e-6, 0, self.mean_direction)

    @property
    def spread(self) -> np.ndarray:
        """The angle whose squared sine is the mean of those to the mean direction."""
        return np.degrees(np.arccos(np.sqrt(self.eigenvalues[..., 0])))

    @property
    def order_parameter(self) -> np.ndarray:
        """(n λ₁ − 1) / (n − 1): 1 for parallel fibres, and 0 for uniform directions."""
        return (len(self.axes) * self.eigenvalues[..., 0] - 1) / (len(self.axes) - 1)

    def _groups_with_errors(self) -> list[int]:
        """Return their places in the flattened `shape`."""
        if self.kind not in ("whole", "labels"):
            return []
        has_tensor = np.isfinite(self.tensor[..., 0, 0]).ravel()
        return np.flatnonzero(self._blocks.are_enough(len(has_tensor)) & has_tensor).tolist()

    @cached_property
    def _known_errors(self) -> dict[int, np.ndarray]:
        return {}

    def _errors_of(self, group: int) -> np.ndarray:
        if group not in self._known_errors:
            tensor = self.tensor[np.unravel_index(group, self.shape)]
            self._known_errors[group] = self._blocks.errors(group, tensor)
        return self._known_errors[group]

    def _errors_along(self, slopes: np.ndarray) -> np.ndarray:
        """Return the errors of figures of the whole, from their slopes as in `Blocks.errors`."""
        if not self._groups_with_errors():
            return np.full(slopes.shape[1], np.nan)
        return self._blocks.errors(0, self.tensor, slopes)[-slopes.shape[1] :]

    @property
    def share(self) -> np.ndarray:
        """Each group's share of the voxels that were counted in all groups."""
        return self.count / (self.count.sum() or np.nan)

    @property
    def crimp_angle(self) -> np.ndarray:
        """The steepest angle to the mean direction, if the fibres wave as a sine in one plane.

        It is meant for one family of a weave. In 3D, the scatter out of that plane is taken off.
        """
        values = self.eigenvalues
        waving = values[..., 1] - (values[..., 2] if len(self.axes) == 3 else 0)
        return np.degrees(np.arcsin(np.sqrt(2 * waving).clip(0, 1)))

    @cached_property
    def _errors(self) -> np.ndarray:
        errors = np.full((*self.shape, len(self.axes) ** 2 + 3), np.nan)
        for group in self._groups_with_errors():
            errors[np.unravel_index(group, self.shape)] = self._errors_of(group)
        return errors

    @property
    def tensor_error(self) -> np.ndarray:
        """The standard error of each entry, as an estimate of the material's from this sample.

        Like the other errors, it is NaN for too small a region, and for the cells of a profile or a
        grid. It holds no error of the estimator or the threshold.
        """
        return self._errors[..., :-3].reshape(self.tensor.shape)

    @property
    def mean_angle_error(self) -> np.ndarray:
        """The standard error of the mean angle, in degrees. See `tensor_error`.

        It is 90 where the order parameter is within √2 errors of 0, and no direction prevails.
        """
        # Scatter raises the order parameter, which makes its direction look surer than it is.
        order = self.order_parameter
        kept = np.sqrt((order**2 - 2 * self.order_parameter_error**2).clip(0))
        widened = self._errors[..., -3] * order / np.where(kept == 0, np.nan, kept)
        return np.where(kept == 0, 90, np.minimum(widened, 90))[()]

    @property
    def order_parameter_error(self) -> np.ndarray:
        """The standard error of the order parameter. See `tensor_error`."""
        return self._errors[..., -2]

    @property
    def fraction_error(self) -> np.ndarray:
        """The standard error of the fibre fraction. See `tensor_error`."""
        return self._errors[..., -1] + 0 * self.fraction

    def peaks(self, count: int | None = None) -> list[Peak]:
        """Fit wrapped normal peaks over an even floor to the histogram of all groups.

        Parameters
        ----------
        count : int, optional
            Up to 6. By default it takes as many as the data supports, which may be none. A peak
            must pass the criterion of Schwarz (1978), for as many independent directions as the
            tensor's standard error implies, and a valley must part it from the others.

        Returns
        -------
        list of named tuples
            The largest first. Each has an `angle` and a `width` as a standard deviation, in
            degrees, and its `share` of all fibres. The even floor has the rest.
        """
        count = None if count is None else checks.integer("count", count, 1, MOST_PEAKS)
        return list(self.pooled()._peaks if count is None else self.pooled()._fitted_peaks(count))

    @cached_property
    def _peaks(self) -> list[Peak]:
        return self._fitted_peaks(None)

    def _fitted_peaks(self, count: int | None) -> list[Peak]:
        if not np.isfinite(self.tensor).all():
            return []
        fewest = self._blocks.fewest_fibres(0)
        independent = independent_count(self.tensor, self.tensor_error)
        independent = min(independent, float(self.count)) if np.isfinite(independent) else fewest
        return fit_peaks(self.histogram[0], count, independent, fewest)

    @property
    def reference_angle(self) -> np.ndarray | None:
        """The mean of each voxel's angle to the reference direction, if one was given."""
        return None if self._plan.reference is None else self._mean([sums.REFERENCE])[..., 0]

    @property
    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """The summed weights in each bin of the angle, and the bins' edges."""
        return self._sums[..., self._plan.histogram], np.linspace(0, 180, self._plan.bins + 1)

    @property
    def pole_figure(self) -> np.ndarray | None:
        """In 3D, the density on 8 rings × 24 sectors of equal area; 1 for uniform directions.

        They tile the hemisphere z ≥ 0. Ring k has z from k/8 to (k + 1)/8, and sector k the
        angles from 15k° to 15(k + 1)°.
        """
        if len(self.axes) == 2:
            return None
        shares = self._mean(slice(self._plan.histogram.stop, None))
        return shares.shape[-1] * shares.reshape(*self.shape, sums.POLE_RINGS, sums.POLE_SECTORS)

    def axis_name(self, axis: int) -> str:
        """Name an axis of the image.

        Parameters
        ----------
        axis : int
            Its number.

        Returns
        -------
        str
            "x", "y" or "z" for a spatial axis, and "t" for the time.
        """
        if axis in self.axes:
            return "zyx"[self.axes.index(axis) - len(self.axes)]
        return "t" if axis == self._time_axis else f"axis {axis}"

    def _axis_label(self, axis: int, unit: str) -> str:
        unit = unit if axis in self.axes else "s" if axis == self._time_axis else "index"
        return f"{self.axis_name(axis)} ({unit})"

    def centres(self, axis: int) -> np.ndarray:
        """Find the middles of the cells along an axis.

        Parameters
        ----------
        axis : int
            An axis of the image that is among the `edges`.

        Returns
        -------
        array
            Positions, in the units of `edges`.
        """
        return (self.edges[axis][1:] + self.edges[axis][:-1]) / 2

    def columns(self, unit: str = "px") -> dict[str, np.ndarray]:
        """A flat table with named components, and a row for each group.

        Parameters
        ----------
        unit : str
            The name of the spacing's unit, for the captions.

        Returns
        -------
        dict of arrays
            The columns by their captions.
        """
        names = "zyx"[-len(self.axes) :]
        table = {}
        if self.labels is not None:
            table["label"] = self.labels
        for place, axis in enumerate(self.edges):
            centres = self.centres(axis).reshape(-1, *[1] * (len(self.shape) - place - 1))
            table[self._axis_label(axis, unit)] = centres
        figures = {
            "voxels": self.count,
            "fibre fraction": self.fraction,
            "mean angle (°)": self.mean_angle,
            "mean elevation (°)": self.mean_elevation,
            "spread (°)": self.spread,
            "order parameter": self.order_parameter,
            "angle to reference (°)": self.reference_angle,
        }
        table |= {name: values for name, values in figures.items() if values is not None}
        for index in eigen.pairs(len(names))[::-1]:
            table[f"a_{''.join(sorted(names[k] for k in index))}"] = self.tensor[
                ..., index[0], index[1]
            ]
        for rank in range(len(names)):
            table[f"eigenvalue {rank + 1}"] = self.eigenvalues[..., rank]
        for rank, k in itertools.product(range(len(names)), range(len(names))[::-1]):
            table[f"axis {rank + 1} {names[k]}"] = self.principal_axes[..., rank, k]
        for term in sums.monomials(len(names))[::-1]:
            table[f"a_{''.join(sorted(names[k] for k in term))}"] = self.tensor4[
                ..., term[0], term[1], term[2], term[3]
            ]
        if self._has_phases:
            table["pore fraction"] = self.pore_fraction
        if self.kind in ("whole", "labels"):
            table["fibre fraction error"] = self.fraction_error
            table["mean angle error (°)"] = self.mean_angle_error
            table["order parameter error"] = self.order_parameter_error
            for i, j in eigen.pairs(len(names))[::-1]:
                table[f"a_{''.join(sorted(names[i] + names[j]))} error"] = self.tensor_error[
                    ..., i, j
                ]
        if self._has_phases:
            table[tables.PARTICLE_FRACTION] = self.particle_fraction
        if lacks_single_fibres(self._material) and self.labels is not None:
            table |= {"share": self.share, "crimp angle (°)": self.crimp_angle}
        if self._material is not None and not self.shape:
            table |= {name: np.array(one) for name, one in self._material._figures_in(unit).items()}
        return {name: np.broadcast_to(values, self.shape).ravel() for name, values in table.items()}

    def rows(self, unit: str = "px") -> list[dict[str, Any]]:
        """`columns` as one dictionary for each group.

        Each has the "fit" of the image's analysis, if there was one. If there are warnings, each
        has the "warnings", the "warning codes" and the "figures in doubt".

        Parameters
        ----------
        unit : str
            The name of the spacing's unit, for the captions.

        Returns
        -------
        list of dict
            As `io.write_csv` takes them.
        """
        notes: dict[str, Any] = tables.warning_columns(self.warnings) if self.warnings else {}
        notes |= {} if self._fit is None else {tables.FIT: self._fit}
        return [tables.in_order(row | notes) for row in tables.rows_of(self.columns(unit))]

    def __repr__(self) -> str:
        return f"Measurements(kind={self.kind!r}, shape={self.shape})"


def as_labels(parts: list[Measurements], union: Measurements) -> Measurements:
    """Return the measurements of single regions as those of the labels 1, 2, and so on."""
    blocks = [one._blocks for one in parts]
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(one, name) for one in blocks])
        for name in ("places", "sides", "sums")
    }
    groups = np.concatenate([one.groups * len(parts) + k for k, one in enumerate(blocks)])
    return dataclasses.replace(
        parts[0],
        kind="labels",
        labels=np.arange(1, len(parts) + 1),
        warnings=cautions.merged(*(one.warnings for one in parts)),
        _sums=np.stack([one._sums for one in parts], axis=-2),
        _blocks=dataclasses.replace(blocks[0], groups=groups, **joined),
        _union=union,
    )
