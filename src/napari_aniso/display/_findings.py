"""The measured widths of a mat and the outlines of a cut, as lines over the image and as plots."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..fibers import Analysis, Mat, Sections
from ..orientation import OrientationField
from ._marks import marked_caption
from ._plots import single_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Widths are drawn this share of a diameter apart.
_WIDTHS_APART = 0.6
STROKE_COLOUR = 255, 210, 0


class Strokes(NamedTuple):
    """Lines as (lines, 2, 2): the y and x of both ends, in the units of the spacing."""

    title: str
    ends: np.ndarray


def findings_of(field: OrientationField) -> Mat | Sections | None:
    """Return what only the field's kind of image has. This looks at its image again."""
    material = field._material
    if material is None or not material._figures or field._image is None:
        return None
    analysis = Analysis._of(field)
    return analysis.mat if analysis.sections is None else analysis.sections


def strokes_of(found: Mat | Sections) -> Strokes:
    if isinstance(found, Mat):
        apart = _WIDTHS_APART * np.median(found.widths) if len(found.widths) else 0
        return Strokes("widths", found.edges[:: max(round(apart / found._tracks.step), 1)])
    corners = found.outlines[:, ::2]
    return Strokes("outlines", np.stack([corners, np.roll(corners, 1, 1)], 2).reshape(-1, 2, 2))


def distributions_of(found: Mat | Sections, unit: str) -> dict[str, Callable[..., None]]:
    """Return what draws each histogram, by its caption."""
    if isinstance(found, Mat):
        parts = {
            "Widths": (found.widths, f"width ({unit})", "measurements"),
            "Holes": (np.sqrt(4 / np.pi * found.hole_areas), f"hole diameter ({unit})", "holes"),
        }
    else:
        parts = {
            "Diameters": (found.diameter[~found.is_cut], f"diameter ({unit})", "fibres"),
            "Tilts": (found.tilt[~found.is_cut], "tilt (°)", "fibres"),
            "Neighbours": (found.neighbor_distance, f"neighbour distance ({unit})", "fibres"),
        }
    return {
        name: partial(_draw_histogram, values, marked_caption(label, found.warnings), counted)
        for name, (values, label, counted) in parts.items()
    }


def _draw_histogram(values: Any, label: str, counted: str, figure: "Figure", ink: str) -> None:
    values = values[np.isfinite(values)]
    highest = 1.1 * np.quantile(values, 0.995) if len(values) else 0
    axes = single_axes(figure, ink, label, counted)
    axes.hist(values, 60, range=(0, highest or 1), color="#3d8bc9")
    axes.set(xlim=(0, highest or 1))
