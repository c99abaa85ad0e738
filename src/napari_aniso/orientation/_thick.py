"""The filter bank on a coarser grid, for fibres that are many voxels thick.

Long kernels in 3D need margins that dwarf a tile. Where the kernels are smooth at a coarser
spacing, the bank runs there, and the directions are interpolated back as tensors.
"""

import dataclasses
import math
from functools import partial

import numpy as np
from scipy import ndimage

from .._core.execution import tiles
from .._core.execution.progress import Progress, Stages
from .._core.execution.tiles import Box, Worker
from .._core.frames import Frame, Frames
from .._core.numerics import coarse, eigen
from .._core.numerics.borders import Window, source_indices
from ..filters import Lattice
from ._bank import Settings, bank
from ._estimate import Estimate, empty_field, estimate, lazy_field, store
from ._field import OrientationField
from ._signal import Signal

# The width of the kernels on the coarse grid is at least that of the thinnest default one.
_COARSE_SIGMA = 0.75
VOXELS_PER_DIAMETER = 4 * _COARSE_SIGMA
_TILE_VOXELS = 2**20
# In coarse voxels: there, back, and the sharpening.
_RESAMPLING_REACH = 5
_LEAST_WEIGHT = 1e-3


def factors(settings: Settings) -> np.ndarray:
    """By how much each axis can be coarsened. The published method and the grid stay exact."""
    spacing = np.array(settings.spacing)
    if len(spacing) == 2 or not settings.refine or not isinstance(settings.method, Lattice):
        return np.ones(len(spacing), int)
    finest = min(settings.sigma_across, settings.pooling, settings.diameter / 4)
    return (finest / _COARSE_SIGMA / spacing + 1e-6).astype(int).clip(1)


def estimate_coarsely(
    frames: Frames, settings: Settings, factors: np.ndarray, workers: int | None, progress: Progress
) -> OrientationField:
    grid = coarse.Grid(factors)
    spacing = tuple((frames.spacing * factors).tolist())
    smoothed = tuple((np.diag(grid.covariance) / factors**2).tolist())
    estimator = bank(dataclasses.replace(settings, spacing=spacing, smoothed=smoothed))
    reach = (estimator.reach + _RESAMPLING_REACH) * factors
    if frames.is_lazy:
        chunk = partial(
            estimate_coarsely, settings=settings, factors=factors, workers=1, progress=None
        )
        return lazy_field(frames, estimator.name, chunk, reach, factors)
    field = empty_field(frames, estimator.name)
    stages = Stages(progress, [1, 8, 2] * len(frames))
    boxes = tiles.plan(frames.frame_shape, factors, _TILE_VOXELS)

    def work(task: tuple[Frame, OrientationField, Box], worker: Worker) -> None:
        frame, found, box = task
        valid, result = frame.validity(box), _expand(found, grid, box, worker)
        result.defined &= valid
        store(result, valid, field, frames, frame)

    for frame in frames.read(reach, factors):
        small = _reduce(frame, grid, frames.dtype, workers, stages.next())
        found = estimate(Frames(small, spacing=spacing), estimator, workers, stages.next())
        _sharpen(found.response, factors)
        tasks = [(frame, found, tiles.shifted(box, frame.origin)) for box in boxes]
        tiles.run(work, tasks, len(tasks), workers=workers, progress=stages.next())
    return field


def _reduce(
    frame: Frame,
    grid: coarse.Grid,
    dtype: np.dtype,
    workers: int | None,
    progress: Progress,
) -> np.ndarray:
    """The image on the grid, with NaN where too little of it counts."""
    shape = frame.image.shape
    small = np.empty(
        [(size - 1) // k + 1 for size, k in zip(shape, grid.factors, strict=True)], dtype
    )

    def work(box: Box, worker: Worker) -> None:
        signal = Signal(frame, grid.fine_box(box), worker)
        window = Window(grid.fine_box(box), shape, "constant")
        values, weight = (
            grid.reduce(part, window, 0, box, worker.buffer(name, tiles.shape_of(box)), worker)
            for name, part in (
                ("values", signal.values.values),
                ("weight", signal.valid.astype(np.float32)),
            )
        )
        small[box] = np.where(weight > _LEAST_WEIGHT, values / weight, np.nan)
        small[box] = small[box] * signal.scale + signal.centre

    boxes = tiles.plan(small.shape, [1, 1, 1], math.ceil(_TILE_VOXELS / grid.factors.prod()))
    tiles.run(work, boxes, len(boxes), workers=workers, progress=progress)
    return small


def _sharpen(values: np.ndarray, factors: np.ndarray) -> None:
    """Undo in advance, to second order, the blur of the spline that expands `values`."""
    for axis in np.flatnonzero(factors > 1):
        values -= np.nan_to_num(ndimage.correlate1d(values, [1, -2, 1], axis)) / 6


def _expand(found: OrientationField, grid: coarse.Grid, box: Box, worker: Worker) -> Estimate:
    nodes = grid.coarse_box(box)
    sides = zip(nodes, found.confidence.shape, strict=True)
    index = np.ix_(*(source_indices(part, size, "nearest") for part, size in sides))

    def expanded(values: np.ndarray, name: str, dtype: type = np.float32) -> np.ndarray:
        out = worker.buffer(name, tiles.shape_of(box), dtype)
        return grid.expand(np.nan_to_num(values).astype(dtype), nodes, box, out, worker)

    vectors, confidence, response = (
        found.vectors[index],
        found.confidence[index],
        found.response[index],
    )
    # Weighted, so that the background does not turn the directions at a fibre's edge.
    weight = confidence + 0.01
    tensor = [
        expanded(weight * vectors[..., i] * vectors[..., j], f"tensor {i}{j}")
        for i, j in eigen.pairs(3)
    ]
    # The largest eigenvalue of the tensor is the smallest of its negative.
    values, directions = eigen.solve([np.negative(part, out=part) for part in tensor], worker)
    known = expanded(np.isfinite(response), "weight").clip(1e-30)
    return Estimate(
        box,
        directions[0],
        (expanded(confidence, "values") / known).clip(0, 1),
        expanded(response, "smoothed", response.dtype.type) / known,
        defined=values[1] - values[0] > 1e-6,
        scale=1.0,
    )
