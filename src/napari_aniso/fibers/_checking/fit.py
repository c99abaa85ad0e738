"""How much of an image its fibres explain."""

from typing import Any

import numpy as np

from ..._core.execution import lazy
from ...orientation import OrientationField
from ...orientation._internal import OUTSIDE, known_values, smoothed


def _bands(field: OrientationField, fibres: Any, box: tuple) -> list[np.ndarray]:
    sigmas = np.zeros(len(box))
    sigmas[list(field.axes)] = (field._diameter or 1) / np.array(field.spacing)
    inside = lazy.read(field._phases, box) != OUTSIDE
    both = (known_values(lazy.read(one, box), inside) for one in (field._image, fibres))
    return [np.nan_to_num(smoothed(one, sigmas / 4) - smoothed(one, 1.5 * sigmas)) for one in both]


def fit_of(field: OrientationField, fibres: Any) -> float:
    """Return the squared correlation of the fibres with the middle of the image."""
    half = 256 if len(field.axes) == 2 else 40
    box = tuple(slice(max(size // 2 - half, 0), size // 2 + half) for size in fibres.shape)
    image, drawn = _bands(field, fibres, box)
    return float(
        np.vdot(image, drawn) ** 2 / max(np.vdot(image, image) * np.vdot(drawn, drawn), 1e-30)
    )


def unexplained_in(field: OrientationField, fibres: Any) -> np.ndarray:
    """Return what is left of the image when the fibres are taken off."""
    image, drawn = _bands(field, fibres, tuple(slice(0, size) for size in fibres.shape))
    return np.abs(image - drawn * np.vdot(image, drawn) / max(np.vdot(drawn, drawn), 1e-30))
