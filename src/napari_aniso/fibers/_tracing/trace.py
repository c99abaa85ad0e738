"""From a whole scan to its single fibres."""

import dataclasses
import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.execution import cautions, tiles
from ..._core.execution.boxes import Computed, voxelwise
from ..._core.execution.progress import Progress, Stages
from ..._core.execution.tiles import Box
from ..._core.frames import Axes, Frames, Spacing
from ...orientation import OrientationField
from ...orientation._internal import (
    FIBRE,
    OUTSIDE,
    Material,
    checked_length,
    checkpoint_field,
    with_arrays,
)
from .._analysis import Analysis
from .._checking.causes import NO_FIBRES
from .._corrections import marked_phases
from .._material.kind import Kind
from .._material.survey import kind_named
from .._overrides import Overrides
from .._stages import analysis_of
from .._statistics.fields import frames_with_field
from .averages import UNSURE_FIBRES
from .box import COLUMNS, WIDTH, Size, trace_box
from .levels import PAINTED
from .lines import Lines
from .stitching import MARGIN, pieces_in, stitched
from .traces import Traces

_COARSE_SIDE = 48
# The traces' volume over that of the fibres' voxels must lie between these.
_LEAST_SHARE, _MOST_SHARE = 0.7, 1.35
NOT_TRACED = (
    "The traces hold {} the fibres' voxels, so some fibres are missed or found twice. Check them "
    "over the image. If they are not round, or not resolved, measure the direction map instead."
)
_PARTLY_TRACED = cautions.Caution(
    "Fibres are traced only where they show both edges, so the traces' fibre fraction is not the "
    "share that is covered. Take that from the analysis.",
    "partly_traced",
    [cautions.FRACTION],
)


def trace(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    field: OrientationField | None = None,
    polarity: str | None = None,
    kind: str | None = None,
    material: Material | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Traces:
    """Follow each fibre from tip to tip, through contacts and crossings.

    Each fibre is first followed by a beam search (Lowerre 1976), and then cut wherever it may have
    passed to another. The pieces are linked again by how likely one smooth curve through them is
    (Whittaker 1923), and by what the image shows between them. How much the fibres bend is learnt
    from the image. Fibres shorter than two diameters are left out. On a surface, each is followed
    by its two edges instead. A section and a texture give no lines, and a warning says what to use.

    Parameters
    ----------
    image : array
        One 2D image or one volume. A dask or zarr array is traced chunk by chunk, at the call.
    diameter : float, optional
        The fibres' nominal diameter, in the units of `spacing`. If it is given, the fibre fraction
        is computed with it, and so is free of the blur.
    field : OrientationField, optional
        The image's directions, best from `analyze`. They also give `spacing`. If that is given
        too, it corrects theirs, and must have the same proportions.
    polarity, kind, material, spacing, axes, channel_axis, mask, workers, progress
        As in `analyze`.

    Returns
    -------
    Traces
        Its warnings are also raised as UserWarning.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso import fibers, phantoms
    >>> short = phantoms.sparse_fibers((400, 400), 4, length=56, volume_fraction=0.1, noise=0.1)
    >>> found = fibers.trace(short.image)
    >>> round(float(np.median(found.length[~found.is_cut])), -1)
    60.0
    """
    frames, field = frames_with_field(
        image, field, spacing, axes, channel_axis=channel_axis, mask=mask
    )
    if frames.axes != tuple(range(len(frames.shape))):
        raise ValueError(
            f"Tracing takes one 2D image or one volume, and the shape {frames.shape} has only the "
            f"spatial axes {frames.axes}. Give it one channel, time or slice at once."
        )
    nominal = None if diameter is None else checked_length("diameter", diameter, frames)
    stages = Stages(progress, [12 if field is None else 2 * (field._phases is None), 3])
    overrides = Overrides(nominal, polarity, kind=kind, material=material)
    analysis = _analysed(frames, field, overrides, workers, stages.next())
    field, own = analysis.field, kind_named(analysis.material.kind)
    usual = float(nominal or field._diameter or frames.spacing.min())
    follows_ridges = own.lines is None and own.lacks_lines is None
    lines, specimen, counts = _traced(frames, field, usual, follows_ridges, workers, stages.next())
    lines = Lines(lines.points[:, 3 - frames.ndim :].copy(), lines.starts)
    if own.lines is not None and analysis._findings is not None:
        lines = own.lines(analysis._findings, frames.spacing * frames.shape, usual)
    about = tuple(frames.spacing.tolist()), nominal, field.warnings, usual, specimen, int(counts[0])
    traces = Traces(lines, frames.shape, *about, field, field._material, field._fit)
    doubts = cautions.merged(field.warnings, _doubts(traces, counts[1] / max(counts[0], 1), own))
    traces = dataclasses.replace(traces, warnings=doubts)._checked()
    if math.isfinite(traces.number_average_length) and _doubt_all(doubts):
        traces = dataclasses.replace(traces, warnings=(*doubts, UNSURE_FIBRES))
    cautions.issue(traces.warnings)
    return traces


def _doubts(traces: Traces, fraction: float, kind: Kind) -> list[cautions.Caution]:
    """Compare the traces' volume with the `fraction` of the voxels that are fibre."""
    if not len(traces):
        return [kind.lacks_lines or NO_FIBRES]
    # Blur widens the traces, and the usual diameter does not hold for all. Either may be right.
    shares = [
        dataclasses.replace(traces, nominal_diameter=diameter).fraction / max(fraction, 1e-300)
        for diameter in (None, traces._usual_diameter)
    ]
    if any(_LEAST_SHARE < one < _MOST_SHARE for one in shares):
        return []
    if kind.lines is not None:
        return [_PARTLY_TRACED]
    text = NOT_TRACED.format("far less than" if shares[0] < 1 else "far more than")
    return [cautions.Caution(text, "traces_disagree")]


def _doubt_all(warnings: tuple[cautions.Caution, ...]) -> bool:
    """Tell whether one of them doubts every figure, and so that the traces are the fibres."""
    return any(one.concerns == set(cautions.FIGURES) for one in warnings)


def _analysed(
    frames: Frames,
    field: OrientationField | None,
    overrides: Overrides,
    workers: int | None,
    progress: Progress,
) -> Analysis:
    """Return an analysis whose field has the specimen and the fibres, within the mask."""
    with cautions.collecting():
        if field is None:
            found = analysis_of(frames, overrides, workers, progress)
            return dataclasses.replace(found, field=checkpoint_field(found.field))
        if field._phases is None:
            return analysis_of(frames, overrides, workers, progress, field)
    if frames.mask is not None:
        phases = voxelwise(_within_mask, [field._phases, frames.mask], np.uint8, frames.axes)
        field = dataclasses.replace(field, _phases=phases)
    if not frames.is_lazy:
        field = with_arrays(field, np.asarray)
    found = Analysis._of(field)
    if kind_named(found.material.kind).lines is not None:
        # Those lines are found in the image that is given now.
        mask = field._mask if frames.mask is None else frames.mask
        found = Analysis._of(dataclasses.replace(field, _image=frames.image, _mask=mask))
    return found


def _within_mask(phases: np.ndarray, mask: Any) -> np.ndarray:
    return phases.astype(np.uint8) * (np.asarray(mask) != 0)


def _traced(
    frames: Frames,
    field: OrientationField,
    diameter: float,
    follows_ridges: bool,
    workers: int | None,
    progress: Progress,
) -> tuple[Lines, np.ndarray, np.ndarray]:
    """Return the lines, the specimen on a coarse grid, and the voxels of specimen and fibres."""
    voxels = diameter / frames.spacing
    shape = frames.shape
    samples = [
        ((np.arange(n := min(size, _COARSE_SIDE)) + 0.5) * size / n).astype(int) for size in shape
    ]
    specimen = np.zeros(list(map(len, samples)), bool)
    counts = np.zeros(2, np.int64)
    if NO_FIBRES.code in cautions.codes(field.warnings):
        return Lines.of([], COLUMNS), specimen, counts
    arrays = [frames.image, marked_phases(field), field.vectors]
    parts = {}

    def take(box: Box, result: tuple) -> None:
        parts[tuple(part.start for part in box)], own, tallies = result
        specimen[np.ix_(*_within(samples, box))] = own
        counts[...] += tallies

    sizes = _sizes(field._material) if follows_ridges else []
    work = partial(_in_box, voxels, sizes, shape, samples)
    if not frames.is_lazy:
        take(whole := tiles.whole(shape), work(whole, whole, *arrays, workers, progress))
        return _in_units(parts.popitem()[1], sizes, diameter), specimen, counts
    reach = (
        np.ceil(max([MARGIN[frames.ndim], *(MARGIN[3] * one.factor for one in sizes)]) * voxels)
        .astype(int)
        .tolist()
    )
    Computed(partial(_in_chunk, work, voxels, sizes), arrays, reach, object, frames.axes).for_each(
        take, workers, progress
    )
    by_size = zip(*(parts[key] for key in sorted(parts)), strict=True)
    found = [stitched(list(itertools.chain(*pieces))) for pieces in by_size]
    return _in_units(found, sizes, diameter), specimen, counts


def _in_units(found: list[Lines], sizes: list[Size], diameter: float) -> Lines:
    """Return the lines of all sizes, with their places and widths in the units of the spacing."""
    for lines, size in zip(found, sizes, strict=True):
        lines.points[:, : WIDTH + 1] *= size.factor * diameter
    return sum(found, Lines.of([], COLUMNS))


def _sizes(material: Material | None) -> list[Size]:
    if material is None or not material.diameters:
        return [Size(1.0, "solid")]
    shapes = itertools.chain(material._shapes, itertools.repeat("solid"))
    pairs = zip(material.diameters, shapes, strict=False)
    sizes = (Size(diameter / material.diameter, shape) for diameter, shape in pairs)
    return sorted(sizes, reverse=True)


def _within(samples: list[np.ndarray], box: Box) -> list[np.ndarray]:
    return [(one >= part.start) & (one < part.stop) for one, part in zip(samples, box, strict=True)]


def _in_box(
    voxels: np.ndarray,
    sizes: list[Size],
    shape: tuple,
    samples: list,
    outer: Box,
    inner: Box,
    image: Any,
    phases: Any,
    *rest: Any,
) -> tuple:
    box = tiles.shifted(inner, (part.start for part in outer))
    places = (
        one[kept] - part.start
        for one, kept, part in zip(samples, _within(samples, box), outer, strict=True)
    )
    is_fibre = (phases == FIBRE) | (phases == PAINTED)
    counts = np.count_nonzero(phases[inner] != OUTSIDE), np.count_nonzero(is_fibre[inner])
    lines = (
        trace_box(voxels, sizes, shape, outer, image, phases, *rest)
        if sizes and is_fibre.any()
        else [Lines.of([], COLUMNS) for _ in sizes]
    )
    return lines, phases[np.ix_(*places)] != OUTSIDE, counts


def _in_chunk(
    work: Any, voxels: np.ndarray, sizes: list[Size], outer: Box, inner: Box, *crops: Any
) -> tuple:
    found, *about = work(outer, inner, *crops)
    box = tiles.shifted(inner, (part.start for part in outer))
    ends = (np.transpose([(part.start, part.stop) for part in box]) - 0.5) / voxels
    low, high = np.c_[np.repeat([[-1.0], [1.0]], 3 - len(box), axis=1), ends]
    pairs = zip(found, sizes, strict=True)
    return [pieces_in(own, low / size.factor, high / size.factor) for own, size in pairs], *about
