"""Statistics of an orientation field. They take directions as axes, so 179° is next to 1°."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._core import checks, directions
from ..._core.directions import Direction
from ..._core.execution import cautions, graphs, lazy, tiles
from ..._core.execution.cautions import DIRECTIONS, FRACTION
from ..._core.execution.progress import Progress, Stages, reporter
from ..._core.execution.tiles import Box, Worker
from ..._core.frames import Frames
from ...orientation import OrientationField
from .._checking.causes import NO_FIBRES, NOTHING_COUNTED
from . import sums
from .errors import BLOCKS_PER_AXIS, TOO_SMALL, Blocks
from .measurements import Measurements, as_labels
from .regions import region_in

_TILE_VOXELS = 2**21
_MOST_BINS = 3600
# The method of a field whose response is the number of fibres at each voxel.
TRACED = "traces"
_MERGED_AT_ONCE = 8


def bins_for(width: float) -> int:
    """Return the number of the histogram's bins that are about `width` degrees wide."""
    return round(180 / checks.within("The bin width", width, 180 / _MOST_BINS, 90))


def checked_field(field: Any) -> OrientationField:
    if not isinstance(field, OrientationField):
        raise TypeError(
            f"field must be an OrientationField from an estimator, not {type(field).__name__}."
        )
    return field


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
    if regions is not None:
        own: dict[str, Any] = {"mask": mask, "region": region} | (
            {} if isinstance(weights, str) else {"weights": weights}
        )
        options = {
            "weights": weights,
            "separate": separate,
            "interval": interval,
            "reference": reference,
        }
        options |= {"bins": bins, "workers": workers}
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
    apart = {checks.integer("Each entry of separate", k, -rank, rank - 1) % rank for k in separate}
    if apart & set(frames.axes):
        raise ValueError(f"separate must name no spatial axis, and those are {frames.axes}.")
    cells = tuple(1 if k in apart and k not in cut else side for k, side in enumerate(cells))
    cut = sorted({*cut, *apart})
    counts = tuple(math.ceil(size / side) for size, side in zip(frames.shape, cells, strict=True))
    vector = (
        None if reference is None else directions.unit_vector("reference", reference, frames.ndim)
    )
    # For the standard errors, the spatial axes that are not cut are summed in blocks.
    most = BLOCKS_PER_AXIS[frames.ndim] // (1 if kind == "whole" else 2)
    is_blocked = [k in frames.axes and k not in cut for k in range(rank)]
    sides = np.where(is_blocked, -(-np.array(frames.shape) // most), cells)
    blocks = tuple((-(-np.array(frames.shape) // sides)).tolist())
    plan = sums.Plan(
        frames.ndim,
        checks.integer("bins", bins, 1, _MOST_BINS),
        vector,
        tuple(sides.tolist()),
        blocks,
    )
    checks.fits_in_memory(
        4 * 8 * plan.width * math.prod(blocks), f"A grid of {counts} cells", "Use larger cells."
    )

    response = None if mask is None or field._phases is not None else field.response
    inputs = [field.vectors, response, field._phases, *arrays.values()]
    reduce = _lazy_sums if any(map(lazy.is_lazy, inputs)) else _sums
    names, total = reduce(plan, frames, inputs, workers, progress)
    found, total, parts = _grouped(plan, field, names, total, cut, labels is not None)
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
    times = None if interval is None or not apart else min(apart)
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
        _separate=tuple(sorted(apart)),
        _sums=total,
        _blocks=parts,
        _time_axis=times,
        _has_mask=mask is not None,
        _has_phases=field._phases is not None,
        _material=field._material,
        _fit=field._fit,
    )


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
    labels, cells = np.divmod(names.astype(np.int64), math.prod(plan.counts))
    if has_labels:
        labels, cells, parts = (one[labels != 0] for one in (labels, cells, parts))
    found, groups = np.unique(labels, return_inverse=True)
    places = np.array(np.unravel_index(cells, plan.counts))
    shape = [plan.counts[k] for k in cut] + [len(found)] * has_labels
    if cut:
        groups = groups + len(found) * np.ravel_multi_index(tuple(places[cut]), shape[: len(cut)])
    links = sparse.csr_array(
        (np.ones(len(groups)), (groups, np.arange(len(groups)))), (math.prod(shape), len(groups))
    )
    spacing = np.array(field.spacing)
    piece = float(np.prod((field._diameter or 3 * spacing.min()) / spacing))
    sides, axes = np.take(plan.cells, field.axes) * spacing, list(field.axes)
    blocks = Blocks(groups, places[axes].T, parts[:, : plan.histogram.start].copy(), sides, piece)
    return found if has_labels else None, (links @ parts).reshape(*shape, plan.width), blocks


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
    stages, parts = Stages(progress, [1] * len(regions)), []
    for polygon in regions:
        box, inside = region_in(frames, polygon, slices)
        own = {
            name: frames.broadcast(name, one)[box]
            for name, one in arrays.items()
            if one is not None
        }
        own["region"] = inside if "region" not in own else (own["region"] != 0) & inside
        parts.append(measure(field[box], **options | own, progress=stages.next()))
    return as_labels(parts)


def _cells(frames: Frames, cell: Any, axis: int | None) -> tuple[tuple[int, ...], list[int]]:
    """A cell's size in voxels on each axis of the image, and the axes that are cut."""
    rank, cells = len(frames.shape), list(frames.shape)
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


def _sums(
    plan: sums.Plan, frames: Frames, inputs: list[Any], workers: int | None, progress: Progress
) -> sums.Sums:
    boxes = tiles.plan(frames.shape, [0] * len(frames.shape), _TILE_VOXELS)
    parts: dict[int, sums.Sums] = {}

    def work(task: tuple[int, Box], worker: Worker) -> None:
        index, box = task
        parts[index] = sums.sums_in(
            plan, box, *(None if one is None else one[box] for one in inputs)
        )

    tiles.run(work, enumerate(boxes), len(boxes), workers=workers, progress=progress)
    return sums.merged([parts[index] for index in range(len(boxes))])


def _chunk_sums(plan: sums.Plan, outer: Box, inner: Box, *crops: np.ndarray | None) -> Any:
    return sums.sums_in(plan, outer, *crops)


def _lazy_sums(
    plan: sums.Plan, frames: Frames, inputs: list[Any], workers: int | None, progress: Progress
) -> sums.Sums:
    import dask

    first = lazy.as_dask(next(filter(lazy.is_lazy, inputs)))
    chunks = graphs.result_chunks(
        first[(*tiles.whole(frames.shape), *[0] * (first.ndim - len(frames.shape)))],
        frames.axes,
        [0] * frames.ndim,
    )
    parts = list(
        graphs.map_boxes(partial(_chunk_sums, plan), inputs, chunks, object)
        .to_delayed(optimize_graph=False)
        .ravel()
    )
    while len(parts) > 1:
        parts = [
            dask.delayed(sums.merged)(parts[k : k + _MERGED_AT_ONCE])
            for k in range(0, len(parts), _MERGED_AT_ONCE)
        ]
    return graphs.compute(parts, workers, reporter(progress))[0]


def orientation_tensor(
    field: OrientationField,
    mask: ArrayLike | None = None,
    *,
    order: int = 2,
    weights: ArrayLike | str | None = None,
) -> np.ndarray:
    """The orientation tensor of Advani and Tucker (1987).

    Parameters
    ----------
    field, mask
        As in `measure`.
    order : {2, 4}
        The mean of v ⊗ v, or of v ⊗ v ⊗ v ⊗ v.
    weights
        As in `measure`.

    Returns
    -------
    array of shape ``(n,) * order``
        In axis order. That of order 2 has a trace of 1.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> fibers.orientation_tensor(field).diagonal().round(2)
    array([0.25, 0.75])
    """
    if checks.integer("order", order) not in (2, 4):
        raise ValueError(f"order must be 2 or 4, not {order}.")
    found = _with_directions(measure(field, mask, weights=weights))
    return found.tensor if order == 2 else found.tensor4


def histogram(
    field: OrientationField,
    mask: ArrayLike | None = None,
    *,
    bins: int = 180,
    weights: ArrayLike | str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The distribution of the angle in the yx plane.

    Parameters
    ----------
    field, mask, bins, weights
        As in `measure`.

    Returns
    -------
    counts : array
        The number of voxels in each bin, or the sum of their weights.
    edges : array
        In degrees, from 0 to 180.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> counts, edges = fibers.histogram(field, bins=9)
    >>> float(edges[counts.argmax()])
    20.0
    """
    counts, edges = measure(field, mask, weights=weights, bins=bins).histogram
    return counts.astype(np.int64) if weights is None else counts, edges


def pole_figure(
    field: OrientationField,
    mask: ArrayLike | None = None,
    *,
    weights: ArrayLike | str | None = None,
) -> np.ndarray:
    """The density of 3D directions on cells of equal area, which tile the hemisphere z ≥ 0.

    Parameters
    ----------
    field, mask, weights
        As in `measure`.

    Returns
    -------
    array of shape (8, 24)
        1 for uniform directions. Ring k has z from k/8 to (k + 1)/8, and sector k the angles from
        15k° to 15(k + 1)°.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> flat = phantoms.sparse_fibers((48, 48, 48), stretch=(0, 1, 1))
    >>> density = fibers.pole_figure(orientation.structure_tensor(flat.image, 3), flat.cores)
    >>> int(density.sum(axis=1).argmax())
    0
    """
    if len(checked_field(field).axes) != 3:
        raise ValueError("A pole figure needs 3D directions. For 2D ones, use histogram.")
    return np.asarray(_with_directions(measure(field, mask, weights=weights)).pole_figure)


def angle_to(field: OrientationField, reference: Direction) -> np.ndarray:
    """The angle between each voxel's direction and a reference.

    Parameters
    ----------
    field
        As in `measure`.
    reference : float or vector
        An angle in degrees (2D), or a vector in axis order.

    Returns
    -------
    array
        Degrees from 0 to 90, and NaN where there is no direction.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> round(float(fibers.angle_to(field, 90)[30, 45]))
    60
    """
    vector = directions.unit_vector("reference", reference, len(checked_field(field).axes))
    return directions.between(field.vectors, vector.astype(field.vectors.dtype))


def _with_directions(found: Measurements) -> Measurements:
    if not np.isfinite(found.tensor).all():
        raise ValueError(
            "No voxel in the mask has a direction: the mask is empty, or the image is flat there."
        )
    return found
