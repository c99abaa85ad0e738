"""The key to a direction map."""

from typing import TYPE_CHECKING

import numpy as np

from .._core import checks, directions
from ._colours import direction_colours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 241
_HOLE = 0.45


def disc_vectors(ndim: int, size: int = _PIXELS) -> tuple[np.ndarray, np.ndarray]:
    """The direction at each pixel of a square around the unit disc, and the pixel's radius.

    In 3D the disc is the hemisphere z ≥ 0 in Lambert's equal-area projection.
    """
    y, x = np.mgrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    radius, angle = np.hypot(y, x), np.degrees(np.arctan2(-y, x))
    elevation = np.degrees(np.arcsin(1 - radius.clip(0, 1) ** 2)) if ndim == 3 else None
    return directions.from_angles(angle, elevation), radius


def draw_legend(axes: "Axes", ndim: int, ink: str = "black") -> None:
    """Draw the colour wheel (`ndim` 2) or the hemisphere (3), with labels in the colour `ink`."""
    vectors, radius = disc_vectors(checks.integer("ndim", ndim, 2, 3))
    edge = np.minimum(1 - radius, radius - _HOLE if ndim == 2 else 1)
    picture = np.dstack([direction_colours(vectors), (edge * _PIXELS / 2).clip(0, 1)])
    axes.imshow(picture, extent=(-1, 1, -1, 1))
    label_disc(axes, ndim, ink, "black")


def label_disc(axes: "Axes", ndim: int, ink: str, ink_on_disc: str) -> None:
    text: dict = {"ha": "center", "va": "center", "fontsize": 8}
    for angle in range(0, 360, 45):
        down, right = directions.from_angles(angle)
        name = {0: "0° x", 270: "90° y"}.get(angle, f"{angle if ndim == 3 else angle % 180}°")
        if ndim == 3 and angle == 270:
            name = "270° y"
        axes.text(1.3 * right, -1.17 * down, name, color=ink, **text)
    if ndim == 3:
        turn = np.linspace(0, 2 * np.pi, 100)
        for elevation in (30, 60):
            radius = np.sqrt(1 - np.sin(np.radians(elevation)))
            axes.plot(
                radius * np.cos(turn), radius * np.sin(turn), color=ink_on_disc, lw=0.5, alpha=0.4
            )
            axes.text(0, radius + 0.1, f"{elevation}°", color=ink_on_disc, **text)
        axes.text(0, 0, "z", color=ink_on_disc, **text)
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
