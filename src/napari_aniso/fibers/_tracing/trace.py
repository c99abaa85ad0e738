"""From a whole scan to its single fibres."""

import dataclasses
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
from .._checking.causes import NO_FIBRES
from .._overrides import Overrides
from .._stages import analysis_of
from .._statistics.measure import checked_field
from .averages import CUT
from .box import COLUMNS, DEPTH, GOES_ON, WIDTH, trace_box
from .ends import warnings_about_ends
from .lines import Lines
from .stitching import MARGIN, pieces_in, stitched
from .traces import Traces

_COARSE_SIDE = 48
NOT_TRACED = (
    "The traces hold {} the fibres' voxels, so some fibres are missed or found twice. Check them "
    "over the image. If they are not round, or not resolved, measure the direction map instead."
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

    Traces start on the clearest crests, along the field's direction, and are carried on by a Kalman
    (1960) filter. Pieces that fit one smooth curve are joined, unless bare matrix lies between them
    for more than about a diameter. Fibres shorter than two diameters are left out.

    Parameters
    ----------
    image : array
        One 2D image or one volume. A dask or zarr array is traced chunk by chunk, at the call.
    diameter : float, optional
        The fibres' nominal diameter, in the units of `spacing`. If it is given, the fibre fraction
        is computed with it, and so is free of the blur.
    field : OrientationField, optional
        The image's directions, best from `analyze`. They also give `spacing`.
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
    if field is not None:
        axes = checked_field(field).axes if axes is None else axes
        spacing = field.spacing if spacing is None else spacing
    frames = Frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    if frames.axes != tuple(range(len(frames.shape))):
        raise ValueError(
            f"Tracing takes one 2D image or one volume, and the shape {frames.shape} has only the "
            f"spatial axes {frames.axes}. Give it one channel, time or slice at once."
        )
    if field is not None and field.confidence.shape != frames.shape:
        raise ValueError(
            f"field must have the image's shape {frames.shape}, not {field.confidence.shape}."
        )
    nominal = None if diameter is None else checked_length("diameter", diameter, frames)
    stages = Stages(progress, [12 if field is None else 2 * (field._phases is None), 3])
    overrides = Overrides(nominal, polarity, kind=kind, material=material)
    field = _analysed(frames, field, overrides, workers, stages.next())
    usual = float(nominal or field._diameter or 0)
    lines, specimen, counts = _traced(frames, field, usual, workers, stages.next())
    points = lines.points[:, 3 - frames.ndim : GOES_ON].copy()
    points[:, : WIDTH + frames.ndim - 2] *= usual
    about = tuple(frames.spacing.tolist()), nominal, field.warnings, usual, specimen, int(counts[0])
    traces = Traces(
        Lines(points, lines.starts), frames.shape, *about, field, field._material, field._fit
    )
    # A nominal diameter may rightly differ from the blurred fibres'.
    share = (
        dataclasses.replace(traces, nominal_diameter=None).fraction * counts[0] / max(counts[1], 1)
    )
    doubts = [NO_FIBRES] if not len(traces) else []
    if len(traces) and not 0.7 < share < 1.35:
        text = NOT_TRACED.format("far less than" if share < 1 else "far more than")
        doubts.append(cautions.Caution(text, "traces_disagree"))
    ends = lines.points[lines.ends.ravel()]
    doubts += warnings_about_ends(ends[ends[:, DEPTH] >= CUT, GOES_ON])
    traces = dataclasses.replace(
        traces, warnings=cautions.merged(field.warnings, doubts)
    )._checked()
    cautions.issue(traces.warnings)
    return traces


def _analysed(
    frames: Frames,
    field: OrientationField | None,
    overrides: Overrides,
    workers: int | None,
    progress: Progress,
) -> OrientationField:
    """Return the field with the specimen and the fibres, within the mask."""
    with cautions.collecting():
        if field is None:
            return checkpoint_field(analysis_of(frames, overrides, workers, progress).field)
        if field._phases is None:
            return analysis_of(frames, overrides, workers, progress, field).field
    if frames.mask is not None:
        phases = voxelwise(_within_mask, [field._phases, frames.mask], np.uint8, frames.axes)
        field = dataclasses.replace(field, _phases=phases)
    if not frames.is_lazy:
        field = with_arrays(field, np.asarray)
    return field


def _within_mask(phases: np.ndarray, mask: Any) -> np.ndarray:
    return phases.astype(np.uint8) * (np.asarray(mask) != 0)


def _traced(
    frames: Frames,
    field: OrientationField,
    diameter: float,
    workers: int | None,
    progress: Progress,
) -> tuple[Lines, np.ndarray, np.ndarray]:
    """Return the lines, the specimen on a coarse grid, and the voxels of specimen and fibres."""
    voxels, shape = diameter / frames.spacing, frames.shape
    samples = [
        ((np.arange(n := min(size, _COARSE_SIDE)) + 0.5) * size / n).astype(int) for size in shape
    ]
    specimen, counts = np.zeros(list(map(len, samples)), bool), np.zeros(2, np.int64)
    if NO_FIBRES.code in cautions.codes(field.warnings):
        return Lines.of([], COLUMNS), specimen, counts
    arrays, parts = [frames.image, field._phases, field.vectors], {}

    def take(box: Box, result: tuple) -> None:
        parts[tuple(part.start for part in box)], own, tallies = result
        specimen[np.ix_(*_within(samples, box))] = own
        counts[...] += tallies

    work = partial(_in_box, voxels, shape, samples)
    if not frames.is_lazy:
        take(whole := tiles.whole(shape), work(whole, whole, *arrays, workers, progress))
        return parts.popitem()[1], specimen, counts
    reach = np.ceil(MARGIN[frames.ndim] * voxels).astype(int).tolist()
    Computed(partial(_in_chunk, work, voxels), arrays, reach, object, frames.axes).for_each(
        take, workers, progress
    )
    return stitched([piece for key in sorted(parts) for piece in parts[key]]), specimen, counts


def _within(samples: list[np.ndarray], box: Box) -> list[np.ndarray]:
    return [(one >= part.start) & (one < part.stop) for one, part in zip(samples, box, strict=True)]


def _in_box(
    voxels: np.ndarray,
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
    counts = np.count_nonzero(phases[inner] != OUTSIDE), np.count_nonzero(phases[inner] == FIBRE)
    lines = (
        trace_box(voxels, shape, outer, image, phases, *rest)
        if (phases == FIBRE).any()
        else Lines.of([], COLUMNS)
    )
    return lines, phases[np.ix_(*places)] != OUTSIDE, counts


def _in_chunk(work: Any, voxels: np.ndarray, outer: Box, inner: Box, *crops: Any) -> tuple:
    lines, *about = work(outer, inner, *crops)
    box = tiles.shifted(inner, (part.start for part in outer))
    ends = (np.transpose([(part.start, part.stop) for part in box]) - 0.5) / voxels
    low, high = np.c_[np.repeat([[-1.0], [1.0]], 3 - len(box), axis=1), ends]
    return pieces_in(lines, low, high), *about
