"""Checks of a field that a caller gives."""

from typing import Any

from numpy.typing import ArrayLike

from ..._core.frames import Frames
from ...orientation import OrientationField
from ...orientation._internal import with_spacing


def checked_field(field: Any) -> OrientationField:
    if not isinstance(field, OrientationField):
        raise TypeError(
            f"field must be an OrientationField from an estimator, not {type(field).__name__}."
        )
    return field


def frames_with_field(
    image: ArrayLike, field: OrientationField | None, spacing: Any, axes: Any, **options: Any
) -> tuple[Frames, OrientationField | None]:
    """Return an image's frames, and its field in their units.

    The field gives the `spacing` and `axes` that are not given. A spacing that is given corrects
    the field's, and must have the same proportions.
    """
    if field is None:
        return Frames(image, spacing=spacing, axes=axes, **options), None
    checked_field(field)
    axes = field.axes if axes is None else axes
    spacing = field.spacing if spacing is None else spacing
    frames = Frames(image, spacing=spacing, axes=axes, **options)
    if field.confidence.shape != frames.shape:
        raise ValueError(
            f"field must have the image's shape {frames.shape}, not {field.confidence.shape}."
        )
    if tuple(field.axes) != frames.axes:
        raise ValueError(f"axes must be the field's, {field.axes}, not {frames.axes}.")
    return frames, with_spacing(field, frames.spacing.tolist())
