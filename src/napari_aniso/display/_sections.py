"""Pictures through the middle of an image."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from .._core.execution import lazy, tiles
from .._core.execution.tiles import Box
from ..orientation import OrientationField
from ..orientation._internal import OUTSIDE, PARTICLE, PORE
from ._brightness import limits
from ._colours import direction_map
from ._findings import STROKE_COLOUR, distributions_of, findings_of, strokes_of
from ._html import bar_length

_PIXELS = 600
_MATRIX_GREY = 90
_PHASE_COLOURS = {OUTSIDE: (0, 0, 0), PORE: (230, 200, 0), PARTICLE: (60, 150, 255)}


def _sections(field: OrientationField) -> Iterator[tuple[str, Box, Any, float]]:
    """Yield each one's caption, box, function that gives RGB its true proportion, and width."""
    shape, names = (
        field.confidence.shape,
        dict(zip(field.axes, "zyx"[-len(field.axes) :], strict=True)),
    )
    for across in field.axes if len(field.axes) == 3 else [None]:
        shown = [axis for axis in field.axes if axis != across]
        box = tuple(
            part if axis in shown else slice(part.stop // 2, part.stop // 2 + 1)
            for axis, part in enumerate(tiles.whole(shape))
        )
        extent = np.array(
            [shape[axis] * field.spacing[field.axes.index(axis)] for axis in shown[::-1]]
        )
        width, height = (extent * _PIXELS / extent.max()).clip(1).astype(int).tolist()

        def resized(
            colours: np.ndarray, shown: list[int] = shown, size: Any = (width, height)
        ) -> np.ndarray:
            flat = np.moveaxis(colours, shown, (0, 1)).reshape(*(shape[axis] for axis in shown), 3)
            return np.array(Image.fromarray(flat.astype(np.uint8)).resize(size))

        place = "" if across is None else f", slice {names[across]} = {shape[across] // 2}"
        yield f"{names[shown[1]]} across, {names[shown[0]]} down{place}", box, resized, extent[0]


def _map_in(field: OrientationField, brightness: Any, box: Box) -> np.ndarray:
    arrays = field.vectors, field.confidence if brightness is None else brightness
    vectors, shade = (lazy.read(one, box) for one in arrays)
    return direction_map(OrientationField(vectors, shade, shade, field.spacing, field.axes))


def _phases_in(field: OrientationField, fibres: Any, box: Box) -> dict[str, np.ndarray]:
    """Return the picture of what each voxel was taken for, under its caption."""
    is_fibre = lazy.read(fibres, box) != 0
    picture = np.full((*is_fibre.shape, 3), _MATRIX_GREY)
    caption = "Fibres white, matrix grey, pores yellow"
    if field._phases is not None:
        phases = lazy.read(field._phases, box)
        for phase, colour in _PHASE_COLOURS.items():
            picture[phases == phase] = colour
        caption += ", particles blue" * bool((phases == PARTICLE).any())
    picture[is_fibre] = 255
    return {caption: picture}


def middle_slices(field: OrientationField, brightness: Any = None) -> dict[str, np.ndarray]:
    """Direction maps through the middle of the image, in true proportion.

    Parameters
    ----------
    field, brightness
        As in `direction_map`.

    Returns
    -------
    dict
        RGB pictures by their captions: one for 2D directions, and three for 3D.

    Examples
    --------
    >>> from napari_aniso import display, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> len(display.middle_slices(field))
    1
    """
    return {
        name: resized(_map_in(field, brightness, box)) for name, box, resized, _ in _sections(field)
    }


def report_pictures(field: OrientationField, fibres: Any, unit: str) -> dict[str, Any]:
    """Return each section's image, map and mask, with scale bars, by their captions.

    A mat and a cut also get what was measured, drawn over the image and as histograms.
    """
    pictures: dict[str, Any] = {}
    found = findings_of(field) if field.confidence.ndim == 2 else None
    for name, box, resized, width in _sections(field):
        kinds = {"Directions": _map_in(field, fibres, box)}
        if field._image is not None:
            image = lazy.read(field._image, box).astype(float)
            low, high = limits(image, 0.005)
            grey = 255 * np.nan_to_num((image - low) / (high - low)).clip(0, 1)
            kinds = {f"Image, {name}": np.stack([grey] * 3, axis=-1), **kinds}
        if fibres is not None:
            kinds |= _phases_in(field, fibres, box)
        if found is not None:
            strokes = strokes_of(found)
            kinds[strokes.title.capitalize()] = next(iter(kinds.values()))
        bar = bar_length(width)
        for number, (kind, colours) in enumerate(kinds.items()):
            picture = resized(colours)
            if found is not None and kind == strokes.title.capitalize():
                picture = _with_strokes(
                    picture, (strokes.ends + np.divide(field.spacing, 2)) / width
                )
            length = round(bar / width * picture.shape[1])
            picture[-26:-10, 10 : length + 18], picture[-22:-14, 14 : length + 14] = 0, 255
            place = (
                ""
                if number == 0 and field._image is not None
                else f" ({name.rpartition(', slice ')[2]})" * (len(field.axes) == 3)
            )
            pictures[f"{kind}{place}. Bar: {bar:g} {unit}"] = picture
    return pictures if found is None else pictures | distributions_of(found, unit)


def _with_strokes(picture: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Draw lines whose ends are given as shares of the picture's width."""
    image = Image.fromarray(picture)
    pen = ImageDraw.Draw(image)
    for line in (ends[..., ::-1] * image.width).reshape(-1, 4).tolist():
        pen.line(line, STROKE_COLOUR)
    return np.array(image)
