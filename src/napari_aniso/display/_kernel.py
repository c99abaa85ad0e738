"""A picture of a Gaussian kernel."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS = 101


def draw_kernel(figure: "Figure", covariance: np.ndarray, unit: str, ink: str) -> None:
    """Draw the kernel, and in 3D its projection on each plane, at one common scale."""
    ndim, half = len(covariance), 3 * np.sqrt(np.linalg.eigvalsh(covariance)[-1])
    names, planes = "zyx"[-ndim:], list(itertools.combinations(range(ndim), 2))[::-1]
    points = np.moveaxis(np.indices((_PIXELS, _PIXELS)) * 2 / (_PIXELS - 1) - 1, 0, -1)
    for index, plane in enumerate(planes):
        # Widened by half a pixel, so that the thinnest needle still shows.
        spread = covariance[np.ix_(plane, plane)] / half**2 + np.eye(2) / _PIXELS**2
        axes = figure.add_axes(((index + 0.03) / len(planes), 0.17, 0.94 / len(planes), 0.81))
        picture = np.exp(-0.5 * np.sum(points @ np.linalg.inv(spread) * points, axis=-1))
        axes.imshow(picture, cmap="magma")
        axes.set_axis_off()
        label = f"{names[plane[1]]} →  {names[plane[0]]} ↓"
        axes.text(0.04, 0.96, label, transform=axes.transAxes, color="white", fontsize=7, va="top")
    caption = f"The kernel, in a box {2 * half:.3g} {unit} wide"
    figure.text(0.5, 0.04, caption, color=ink, fontsize=8, ha="center", parse_math=False)
