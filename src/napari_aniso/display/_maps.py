"""Pictures of a field over its image. They are lazy if the field is."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import filters
from .._core import directions
from .._core.execution import cautions, graphs, lazy, tiles
from .._core.execution.progress import Progress
from .._core.execution.tiles import Box
from ..fibers import segment
from ..fibers._internal import NO_FIBRES
from ..orientation import OrientationField
from ..orientation._internal import FIBRE, OUTSIDE, with_arrays
from ._brightness import fibre_brightness, limits, surface_level
from ._colours import direction_colours, direction_map

_VIEW_SIDE, _DIMMEST = 512, 0.65


def painted(paint: Callable[[np.ndarray, np.ndarray], np.ndarray], vectors: Any, shade: Any) -> Any:
    """RGB from vectors and a second image. If they are lazy, so is the picture."""
    if not lazy.is_lazy(vectors):
        return paint(vectors, np.asarray(shade))
    chunks = lazy.as_dask(
        np.broadcast_to(0, shade.shape), (*[1] * (shade.ndim - 2), _VIEW_SIDE, _VIEW_SIDE)
    ).chunks
    return graphs.map_boxes(
        lambda outer, inner, *crops: paint(*crops),
        [vectors, shade],
        chunks,
        np.uint8,
        trailing=(3,),
    )


def lit_map(field: OrientationField, brightness: Any) -> Any:
    def paint(vectors: np.ndarray, shade: np.ndarray) -> np.ndarray:
        return direction_map(OrientationField(vectors, shade, shade, field.spacing, field.axes))

    return painted(paint, field.vectors, brightness)


class Shading(NamedTuple):
    # The denoised image with bright fibres, and from it how bright the map is.
    fibres: Any
    brightness: Any
    # The one grey value that comes nearest to the fibres' surfaces.
    level: float | None


def shading_of(field: OrientationField, progress: Progress = None) -> Shading:
    """Without the image, the response says where the fibres are."""
    fibres, level = field.response, None
    # The bank's response is a grey value too. It has less noise, but alone it widens the fibres.
    is_grey = field.method == "maximal_response"
    if field._image is not None and field._diameter is not None:
        smooth = filters.gaussian_nd(
            field._image,
            np.eye(len(field.axes)) * (field._diameter / 4) ** 2,
            spacing=field.spacing,
            axes=field.axes,
            mask=field._mask,
            progress=progress,
        )
        level = None if field._phases is None else surface_level(smooth, field._phases)
        fibres, is_grey = smooth + field.response * is_grey, True
    fibres = -fibres if is_grey and field._polarity == "dark" else fibres
    brightness = fibre_brightness(fibres, field.confidence)
    if field._phases is not None and NO_FIBRES.code not in cautions.codes(field.warnings):
        # Lit on all that counts as fibre, and only there, so that the map shows what is measured.
        brightness = (field._phases == FIBRE) * np.maximum(brightness, np.float32(_DIMMEST))
    return Shading(fibres, brightness, level)


def highlighted(
    field: OrientationField, fibres: Any, angles: tuple[float, float], tilts: tuple[float, float]
) -> Any:
    """Fibres within both ranges keep their colour, and the others turn a faint grey."""

    def paint(vectors: np.ndarray, counts: Any) -> np.ndarray:
        (first, last), angle = angles, directions.angle_of(vectors)
        chosen = (angle - first) % 180 <= (180 if last - first >= 180 else (last - first) % 180)
        if vectors.shape[-1] == 3:
            steepness = np.abs(directions.elevation_of(vectors))
            chosen &= (tilts[0] <= steepness) & (steepness <= tilts[1])
        picture = np.zeros((*angle.shape, 3), np.uint8)
        picture[(counts != 0) & np.isfinite(angle)] = 45
        chosen &= counts != 0
        picture[chosen] = 255 * direction_colours(vectors[chosen]) + 0.5
        return picture

    return painted(paint, field.vectors, field.confidence > 0.2 if fibres is None else fibres)


def tinted_fibres(
    field: OrientationField, arguments: Any, box: Box, limits: tuple[float, float]
) -> np.ndarray:
    """Return the box of the field's image in grey, and red where `segment` finds fibres."""
    reach = np.zeros(len(box), int)
    reach[list(field.axes)] = np.ceil(5 * arguments["diameter"] / np.array(field.spacing))
    outer = tiles.overlap(tiles.grown(box, reach), tiles.whole(field.confidence.shape))
    part = with_arrays(field, lambda array: lazy.read(array, outer))
    mask = part._mask if part._phases is None else part._phases != OUTSIDE
    found = segment(part._image, **arguments, field=part, mask=mask)
    inner, (low, high) = tiles.relative(box, outer), limits
    shade = np.nan_to_num((part._image[inner] - np.float64(low)) / (high - low)).clip(0, 1)[
        ..., None
    ]
    picture = np.where(found[inner][..., None], 0.5 * shade + (0.5, 0, 0), shade)
    return (255 * picture).astype(np.uint8)


def coloured_image(field: OrientationField) -> Any:
    """Return the image at its full sharpness, tinted by direction."""
    if field._image is None:
        raise ValueError("This result lacks its image. Find its directions again.")
    low, high = limits(field._image, 0.005)
    shade = (field._image.astype(np.float32) - low) / (high - low)

    def paint(vectors: np.ndarray, grey: np.ndarray) -> np.ndarray:
        grey = np.nan_to_num(1 - grey if field._polarity == "dark" else grey).clip(0, 1)[..., None]
        colours = np.where(np.isfinite(vectors[..., :1]), direction_colours(vectors), 1)
        return (255 * grey * colours + 0.5).astype(np.uint8)

    return painted(paint, field.vectors, shade)
