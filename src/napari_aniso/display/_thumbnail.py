"""One small picture of an image, with what was found laid over it."""

import io
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from skimage.segmentation import find_boundaries

from .._core.execution import lazy
from .._core.execution.tiles import Box
from ..fibers import Mat, Sections, Traces
from ..orientation import OrientationField
from ..orientation._internal import FIBRE, OUTSIDE
from ._brightness import limits
from ._colours import direction_colours
from ._findings import STROKE_COLOUR, strokes_of

_PIXELS, _MOST_BYTES, _COLOURS = 600, 180_000, 200
# Of a lazy image only this much is shown, since reading it may compute it.
_LAZY_SIDE = 2048
# The share of a fibre's colour that shows its direction. The rest is the image.
_TINT = 0.3


class Thumbnail(NamedTuple):
    """A PNG file, the width that it shows in the units of the spacing, and what it shows."""

    png: bytes
    width: float
    caption: str


def thumbnail_of(
    field: OrientationField, fibres: Any, found: Mat | Sections | None, traces: Traces | None
) -> Thumbnail:
    """Show the image or its middle slice. It has no scale bar, since the scale may change."""
    box = _middle_box(field)
    rows, columns = (box[axis] for axis in field.axes[-2:])
    steps = np.array(field.spacing[-2:])
    extent = steps * (rows.stop - rows.start, columns.stop - columns.start)
    height, width = (extent * _PIXELS / extent.max()).round().clip(1).astype(int).tolist()
    colours, parts = _tinted(field, fibres, box, (width, height))
    picture = Image.fromarray(colours)

    lines: Any = []
    if found is not None:
        strokes = strokes_of(found)
        lines = strokes.ends
        parts.append(f"the measured {strokes.title} in yellow")
    elif traces is not None and field.confidence.ndim == 2:
        lines = traces.lines
        parts.append("the traces in yellow")
    corner = steps * (rows.start - 0.5, columns.start - 0.5)
    pen = ImageDraw.Draw(picture)
    for line in lines:
        pen.line(((line - corner) * width / extent[1])[:, ::-1].ravel().tolist(), STROKE_COLOUR)
    caption = f"{_place_in_words(field, box)}, with {' and '.join(parts)}."
    return Thumbnail(_small_png(picture), float(extent[1]), caption)


def _middle_box(field: OrientationField) -> Box:
    box = []
    for axis, size in enumerate(field.confidence.shape):
        side = min(size, _LAZY_SIDE) if lazy.is_lazy(field.confidence) else size
        side = side if axis in field.axes[-2:] else 1
        start = size // 2 - side // 2
        box.append(slice(start, start + side))
    return tuple(box)


def _place_in_words(field: OrientationField, box: Box) -> str:
    shape = field.confidence.shape
    is_cropped = any(box[axis].stop - box[axis].start < shape[axis] for axis in field.axes[-2:])
    name = "image" if len(shape) == 2 else "middle slice"
    name = name if field._image is not None else f"{name}'s confidence"
    return f"The centre of the {name}" if is_cropped else f"The {name}"


def _tinted(
    field: OrientationField, fibres: Any, box: Box, size: tuple[int, int]
) -> tuple[np.ndarray, list[str]]:
    """Return RGB of this width and height, and the words for what is laid over the image."""
    plane = tuple(slice(None) if axis in field.axes[-2:] else 0 for axis in range(len(box)))
    image = lazy.read(field.confidence if field._image is None else field._image, box)[plane]
    low, high = limits(image, 0.005)
    grey = np.nan_to_num((image.astype(np.float32) - low) / (high - low)).clip(0, 1)
    grey = np.array(Image.fromarray(grey.astype(np.float32)).resize(size)).clip(0, 1)[..., None]
    nearest = np.ix_(
        *(
            ((np.arange(new) + 0.5) * old / new).astype(int)
            for old, new in zip(image.shape, size[::-1], strict=True)
        )
    )

    def read(values: Any) -> np.ndarray:
        return lazy.read(values, box)[plane][nearest]

    vectors = read(field.vectors)
    phases = None if field._phases is None else read(field._phases)
    is_tinted = np.isfinite(vectors).all(axis=-1)
    if fibres is not None:
        is_tinted &= read(fibres) != 0
    elif phases is not None:
        is_tinted &= phases == FIBRE
    tinted = (1 - _TINT) * grey + _TINT * direction_colours(np.nan_to_num(vectors))
    colours = np.where(is_tinted[..., None], tinted, grey)
    parts = ["the fibres tinted by direction"]
    if phases is not None and (phases == OUTSIDE).any():
        colours[find_boundaries(phases == OUTSIDE)] = 1
        parts.append("the specimen's edge in white")
    return (255 * colours).round().astype(np.uint8), parts


def _small_png(picture: Image.Image) -> bytes:
    """Noise does not compress, so a noisy picture is made smaller until it fits."""
    while True:
        file = io.BytesIO()
        picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(file, "png")
        if file.tell() <= _MOST_BYTES:
            return file.getvalue()
        picture = picture.resize((picture.width * 5 // 6 or 1, picture.height * 5 // 6 or 1))
