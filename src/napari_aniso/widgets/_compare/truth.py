"""True directions from a layer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import directions
from ..._core.execution.tiles import Box
from .._base.layers import full_data, is_image, record_of
from .._base.placement import Placement, points_in
from .._base.source import Source

Truth = Callable[[Box], np.ndarray]


def is_vectors(layer: Any) -> bool:
    return hasattr(layer, "vector_style")


def may_be_truth(layer: Any) -> bool:
    return is_vectors(layer) or is_image(layer)


def truth_for(source: Source, layer: Any, chosen: Any) -> Truth | None:
    """From the `chosen` layer, or else from the source if it is a sample."""
    ndim, phantom = len(source.axes), record_of(layer if chosen is None else chosen).get("phantom")
    if chosen is not None and is_vectors(chosen):
        return _from_segments(source, chosen)
    if phantom is not None and phantom.vectors.shape == (*source.shape, ndim):
        stretch = np.divide(source.spacing, phantom.spacing, dtype=np.float32)
        return lambda box: _unit(phantom.vectors[box] * stretch)
    if chosen is None:
        return None
    field = record_of(chosen).get("field")
    data = full_data(chosen) if field is None else field.vectors
    if data.shape == (*source.shape, ndim) and (
        field is not None or np.dtype(data.dtype).kind == "f"
    ):
        return lambda box: _unit(np.asarray(data[box]))
    if data.shape == source.shape and ndim == 2:
        return lambda box: directions.from_angles(np.asarray(data[box], np.float32))
    raise ValueError(
        f"The truth layer {chosen.name!r} has shape {data.shape}. It must be a direction map, a "
        f"Vectors layer, float vectors of shape {(*source.shape, ndim)}, or for 2D directions "
        f"angles in degrees of shape {source.shape}."
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _from_segments(source: Source, chosen: Any) -> Truth:
    if chosen.ndim != len(source.shape):
        raise ValueError(f"The truth layer must have {len(source.shape)} axes, not {chosen.ndim}.")
    ends = (chosen.data[:, 0], chosen.data.sum(axis=1))
    starts, stops = (points_in(source.placement, Placement.of(chosen), one) for one in ends)
    extents = stops - starts
    places = np.round(starts + extents / 2).astype(int)

    def truth(box: Box) -> np.ndarray:
        low, high = np.transpose([(part.start, part.stop) for part in box])
        inside = ((places >= low) & (places < high)).all(axis=1)
        vectors = np.full((*(high - low), len(source.axes)), np.nan, np.float32)
        vectors[tuple((places[inside] - low).T)] = extents[inside][:, source.axes] * source.spacing
        return _unit(vectors)

    return truth
