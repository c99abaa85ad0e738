"""Statistics of an orientation field. They take directions as axes, so 179° is next to 1°."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core import checks, directions
from ..._core.directions import Direction
from ..._core.execution import cautions, lazy
from ..._core.execution.cautions import DIRECTIONS, FRACTION
from ..._core.execution.progress import Progress, Stages
from ..._core.frames import Frames
from ...orientation import OrientationField
from .._checking.causes import NO_FIBRES, NOTHING_COUNTED
from . import sums
from .errors import TOO_SMALL, Blocks
from .fields import checked_field
from .grids import Bounds, Grids, bounds_in, merged_bounds, whole_bounds
from .measurements import Measurements, as_labels
from .reduction import reduced
from .regions import region_in, union_of

_MOST_BINS = 3600
# In voxels, for a field that does not know its fibres' diameter.
_USUAL_DIAMETER = 3
# The method of a field whose response is the number of fibres at each voxel.
TRACED = "traces"


def bins_for(width: float) -> int:
    """Return the number of the histogram's bins that are about `width` degrees wide."""
    return round(180 / checks.within("The bin width", width, 180 / _MOST_BINS, 90))


def measure(
    field: OrientationField,
    mask: ArrayLike | None = None,
    *,
    weights: ArrayLike | str | None = None,
    whole_specimen: bool = False,
    region: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    cell: float | ArrayLike | None = None,
    axis: int | None = None,
    regions: Sequence[Any] | None = None,
    slices: Sequence[int] | None = None,
    separate: Sequence[int] = (),
    interval: float | None = None,
    origin: ArrayLike | None = None,
    reference: Direction | None = None,
    bins: int = 36,
    workers: int | None = None,
    progress: Progress = None,
) -> Measurements:
    """Orientation tensors (Advani and Tucker 1987), histograms and fibre fraction.

    Voxels without a direction enter no statistic but the fibre fraction.

    Parameters
    ----------
    field : OrientationField
        The directions, from `analyze`, `trace` or an estimator.
    mask : array of bool, optional
        The fibres, as from `analyze` or `segment`. Without it the background counts too.
    weights : array or "confidence", optional
        How much each voxel counts. It has no effect on the fibre fraction.
    whole_specimen : bool
        Count all of the specimen, whatever `mask` is. With weights of "confidence", that serves
        tows and tissue whose single fibres are not resolved. It gives no fibre fraction.
    region : array of bool, optional
        The specimen. By default it is all that the estimator took as data.
    labels : array of int, optional
        Measure each label but 0.
    cell : float or sequence, optional
        Measure each cell of a grid. Its size, in the units of the spacing, is rounded to whole
        voxels. Along axes that are not spatial, each index has its own cells.
    axis : int, optional
        Measure a profile along this axis of the image: each slice, or slabs `cell` thick.
    regions : list of polygons, optional
        Measure each, as the labels 1, 2, …; they may overlap. A polygon's corners are indices on
        the spatial axes. In 3D, they have None on the axis that the region goes through.
    slices : (first, last), optional
        The regions go through these slices only.
    separate : sequence of int
        Axes that are not spatial, such as time or channels, whose frames are not to be pooled.
    interval : float, optional
        The seconds between the frames of the first axis of `separate`.
    origin : sequence of float, optional
        The position of the first voxel on each spatial axis, from which cells and profiles count.
    reference : float or vector, optional
        A direction to which the mean angle is measured: an angle in degrees, or a vector in axis
        order.
    bins : int
        The number of bins over 180° in the angle's histogram.
    workers, progress
        As in `filters.gaussian`.

    Returns
    -------
    Measurements
        With a figure for each label, region, cell or slab, or else one for all.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> fibers.measure(field, cell=30).mean_angle.round()
    array([[30., 30., 30.],
           [30., 30., 30.]])
    """
    frames = Frames(checked_field(field).confidence, spacing=field.spacing, axes=field.axes)
    mask = None if checks.flag("whole_specimen", whole_specimen) else mask
    if (labels is not None) + (regions is not None) + (cell is not None or axis is not None) > 1:
        raise ValueError(
            "labels cannot be combined with regions, cell or axis. Measure one at a time."
        )
    own: dict[str, Any] = {"mask": mask, "region": region}
    own |= {} if isinstance(weights, str) else {"weights": weights}
    options: dict[str, Any] = {"weights": weights, "reference": reference, "bins": bins}
    options |= {"separate": separate, "interval": interval, "workers": workers}
    if regions is not None:
        return _of_regions(field, frames, regions, slices, own, options, progress)
    if isinstance(weights, str):
        weights = getattr(field, checks.choice("weights", weights, ["confidence"]))
    if field.method == TRACED:
        weights = (
            field.response
            if weights is None
            else field.response * frames.broadcast("weights", weights)
        )
    given = {"mask": mask, "weights": weights, "region": region, "labels": labels}
    arrays = {
        name: None if one is None else frames.broadcast(name, one) for name, one in given.items()
    }
    if arrays["labels"] is not None and arrays["labels"].dtype.kind == "f":
        raise TypeError(f"labels must hold whole numbers, not {arrays['labels'].dtype}.")
    cells, cut = _cells(frames, cell, axis)
    kind = "profile" if axis is not None else "grid" if cut else "whole"
    rank = len(frames.shape)
    apart = [checks.integer("Each entry of separate", k, -rank, rank - 1) % rank for k in separate]
    if set(apart) & set(frames.axes):
        raise ValueError(f"separate must name no spatial axis, and those are {frames.axes}.")
    cells = tuple(1 if k in apart and k not in cut else side for k, side in enumerate(cells))
    cut = sorted({*cut, *apart})
    counts = tuple(math.ceil(size / side) for size, side in zip(frames.shape, cells, strict=True))
    vector = (
        None if reference is None else directions.unit_vector("reference", reference, frames.ndim)
    )
    # For the standard errors, the spatial axes that are not cut are summed in blocks.
    most = sums.BLOCKS_PER_AXIS[frames.ndim] // (1 if kind == "whole" else 2)
    is_blocked = [k in frames.axes and k not in cut for k in range(rank)]
    count = checks.integer("bins", bins, 1, _MOST_BINS)
    stages = Stages(progress, [1, 8, 8 * (labels is not None)])
    bounds = _bounds(field, frames, arrays, workers, stages.next())
    grids = Grids.of(bounds, frames.shape, cells, is_blocked, most)
    plan = sums.Plan(frames.ndim, count, vector, grids)
    checks.fits_in_memory(
        4 * 8 * plan.width * math.prod(grids.counts),
        f"A grid of {counts} cells",
        "Use larger cells.",
    )

    response = None if mask is None or field._phases is not None else field.response
    inputs = [field.vectors, response, field._phases, *arrays.values()]
    work = partial(sums.sums_in, plan)
    names, total = reduced(work, sums.merged, frames, inputs, workers, stages.next())
    found, total, parts = _grouped(plan, field, names, total, cut, labels is not None)
    union = None
    if arrays["labels"] is not None:
        own["region"] = _within(arrays["labels"], arrays["region"])
        with cautions.collecting():
            union = measure(field, **options | own, progress=stages.next())
    sizes = dict(zip(frames.axes, field.spacing, strict=True))
    meaning = f"{frames.ndim} positions, one for each spatial axis"
    first = np.zeros(frames.ndim) if origin is None else origin
    places = checks.finite_array("origin", first, (frames.ndim,), meaning)
    starts = dict(zip(frames.axes, places, strict=True))
    edges = {
        k: (np.append(np.arange(0, frames.shape[k], cells[k]), frames.shape[k]) - 0.5)
        * sizes.get(k, 1)
        + starts.get(k, 0)
        for k in cut
    }
    times = None if interval is None or not apart else apart[0]
    if times is not None:
        edges[times] = edges[times] * checks.positive("interval", interval)
    earlier = [one for one in field.warnings if mask is not None or not _is_about_the_mask(one)]
    is_told = NO_FIBRES.code in cautions.codes(earlier)
    doubts = [] if total[..., sums.COUNTED].any() or is_told else [NOTHING_COUNTED]
    cautions.issue(doubts)
    if (
        kind == "whole"
        and total[..., sums.COUNTED].any()
        and not parts.are_enough(total[..., 0].size).all()
    ):
        doubts.append(TOO_SMALL)
    return Measurements(
        kind=kind if labels is None else "labels",
        labels=found,
        edges=edges,
        axes=frames.axes,
        spacing=tuple(field.spacing),
        warnings=(*earlier, *doubts),
        _plan=plan,
        _separate=tuple(sorted(set(apart))),
        _sums=total,
        _blocks=parts,
        _time_axis=times,
        _has_mask=mask is not None,
        _has_phases=field._phases is not None,
        _material=field._material,
        _fit=field._fit,
        _union=union,
    )._checked()


def _bounds(
    field: OrientationField, frames: Frames, arrays: dict, workers: int | None, progress: Progress
) -> Bounds:
    """Return the box around each label's voxels, or around all that count."""
    # A lazy response would be computed twice, and only says where the estimator's mask was.
    is_quick = field._phases is None and not lazy.is_lazy(field.response)
    inputs = [
        field.response if is_quick else None,
        field._phases,
        arrays["region"],
        arrays["labels"],
    ]
    if all(one is None for one in inputs):
        return whole_bounds(frames.shape)
    labels, firsts, lasts = reduced(bounds_in, merged_bounds, frames, inputs, workers, progress)
    # Label 0 and empty labels get one block each.
    is_void = (labels == 0)[:, None] | (firsts > lasts)
    return (
        labels,
        np.where(is_void, max(frames.shape), firsts),
        np.where(is_void, max(frames.shape), lasts),
    )


def _within(chosen: Any, region: Any) -> Any:
    return chosen != 0 if region is None else (chosen != 0) & (region != 0)


def _is_about_the_mask(warning: str) -> bool:
    """Return whether it doubts which voxels are fibre, but not their directions."""
    concerns = cautions.coded(warning).concerns
    return FRACTION in concerns and DIRECTIONS not in concerns


def _grouped(
    plan: sums.Plan,
    field: OrientationField,
    names: np.ndarray,
    parts: np.ndarray,
    cut: list[int],
    has_labels: bool,
) -> tuple[np.ndarray | None, np.ndarray, Blocks]:
    """Return the labels but 0, each group's sums, and the blocks that these are made of."""
    grids = plan.grids
    axes = list(field.axes)
    numbers, cells = np.divmod(names.astype(np.int64), math.prod(grids.counts))
    is_kept = grids.labels[numbers] != 0
    numbers, cells, parts = numbers[is_kept], cells[is_kept], parts[is_kept]
    found, groups = np.unique(grids.labels[numbers].astype(np.int64), return_inverse=True)
    places = np.array(np.unravel_index(cells, grids.counts))
    shape = [grids.counts[k] for k in cut] + [len(found)] * has_labels
    if cut:
        groups = groups + len(found) * np.ravel_multi_index(tuple(places[cut]), shape[: len(cut)])
    total = sums.added_up(parts, groups, math.prod(shape)).reshape(*shape, plan.width)

    spacing = np.array(field.spacing)
    is_used = parts[:, sums.REGION] > 0
    diameter = field._diameter or _USUAL_DIAMETER * spacing.min()
    sides = grids.sides[numbers[is_used]][:, axes] * spacing
    piece = float(np.prod(diameter / spacing))
    blocks = Blocks(
        groups[is_used], places[axes].T[is_used], sides, parts[is_used], plan, diameter, piece
    )
    return found if has_labels else None, total, blocks


def _of_regions(
    field: OrientationField,
    frames: Frames,
    regions: Any,
    slices: Any,
    arrays: dict,
    options: dict,
    progress: Progress,
) -> Measurements:
    """Measure each in its own box, so that they may overlap, and are quick to measure."""
    if not len(regions):
        raise ValueError("There are no regions. Draw one first.")
    drawn = [region_in(frames, polygon, slices) for polygon in regions]
    stages = Stages(progress, [1] * len(drawn) + [len(drawn) - 1])
    parts = []
    for box, inside in drawn + [union_of(drawn)] * (len(drawn) > 1):
        own = {
            name: frames.broadcast(name, one)[box]
            for name, one in arrays.items()
            if one is not None
        }
        own["region"] = inside if "region" not in own else _within(own["region"], inside)
        parts.append(measure(field[box], **options | own, progress=stages.next()))
    return as_labels(parts[: len(drawn)], parts[-1])


def _cells(frames: Frames, cell: Any, axis: int | None) -> tuple[tuple[int, ...], list[int]]:
    """A cell's size in voxels on each axis of the image, and the axes that are cut."""
    rank = len(frames.shape)
    cells = list(frames.shape)
    cut = [] if cell is None else list(range(rank))
    if axis is not None:
        cut = [checks.integer("axis", axis, -rank, rank - 1) % rank]
    lengths = np.zeros(frames.ndim) if cell is None else np.asarray(cell)
    lengths = checks.finite_array(
        "cell",
        np.full(frames.ndim, lengths) if lengths.ndim == 0 else lengths,
        (frames.ndim,),
        f"1 or {frames.ndim} lengths",
    )
    if cell is not None and lengths.min() <= 0:
        raise ValueError(f"cell must be greater than 0, not {cell}.")
    voxels = dict(zip(frames.axes, lengths / frames.spacing, strict=True))
    for k in cut:
        # Slabs along an axis that is not spatial are counted in indices.
        cells[k] = min(
            max(1, round(voxels.get(k, 1 if axis is None else lengths[0]))), frames.shape[k]
        )
    return tuple(cells), cut
