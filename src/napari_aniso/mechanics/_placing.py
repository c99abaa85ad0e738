"""Where a mesh lies in a scan."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._core import checks
from .._core.execution import cautions
from .._core.execution.cautions import DIRECTIONS, FRACTION, STIFFNESS, Caution

# Points lie on a line or in a plane if they leave it by less than this share of their spread.
_FLAT = 0.02
# Pairs fit poorly if they miss by this share of their spread.
_POOR_FIT = 0.05
# A mirror image is taken if it misses by less than this share of what a plain turn does.
_MIRROR_GAIN = 0.5


@dataclass(frozen=True, eq=False)
class Placing:
    """What `place` returns.

    Attributes
    ----------
    transform : array of shape (4, 4)
        From the mesh's x, y, z to the image's, as `on_mesh` takes it.
    gaps : array
        How far each pair of points still lies apart, in the image's unit.
    scale : float
        The image's length of one unit of the mesh.
    is_mirrored : bool
        Whether the scan is the mirror image of the mesh.
    warnings : tuple of str
        Reasons not to trust it.

    Examples
    --------
    >>> from napari_aniso import mechanics
    >>> corners = [[0, 0, 0], [2, 0, 0], [0, 1, 0]]
    >>> mechanics.place(corners, corners).is_mirrored
    False
    """

    transform: np.ndarray
    gaps: np.ndarray
    scale: float
    is_mirrored: bool
    warnings: tuple[str, ...] = ()


def place(
    mesh_points: ArrayLike,
    image_points: ArrayLike,
    *,
    scale: float | None = None,
    mirrored: bool | None = None,
) -> Placing:
    """Find the turn and the shift that bring points of a mesh closest to the same in a scan.

    This is the least-squares fit of Umeyama (1991).

    Parameters
    ----------
    mesh_points, image_points : arrays of shape (n, 3)
        Three or more pairs that do not lie on a line, as x, y, z. The image's are index × spacing.
    scale : float, optional
        The image's length of one unit of the mesh, such as 1000 from mm to µm. By default it is
        fitted too.
    mirrored : bool, optional
        Whether the scan is a mirror image, as it is if its slices are in reverse order. By default
        it is if that fits far better, which takes four points that are not in one plane.

    Returns
    -------
    Placing
        With the transform, and how well it fits.

    Examples
    --------
    >>> from napari_aniso import mechanics
    >>> corners = [[0, 0, 0], [2, 0, 0], [0, 1, 0]]
    >>> found = mechanics.place(corners, [[5, 5, 5], [5, 25, 5], [5, 5, 15]])
    >>> round(found.scale), bool(found.gaps.max() < 1e-9)
    (10, True)
    """
    given = {"mesh_points": mesh_points, "image_points": image_points}
    source, target = (checks.real_array(name, one).astype(float) for name, one in given.items())
    if source.shape != target.shape or source.shape[1:] != (3,) or len(source) < 3:
        raise ValueError(
            "Placing a mesh takes three or more points on it, and as many on the scan, each with "
            f"x, y and z. Their shapes are {source.shape} and {target.shape}."
        )
    own, other = source - source.mean(axis=0), target - target.mean(axis=0)
    for name, points in zip(given, (own, other), strict=True):
        spreads = linalg.svdvals(points) if np.isfinite(points).all() else np.zeros(3)
        if spreads[1] <= _FLAT * spreads[0]:
            raise ValueError(
                f"The {name.replace('_', ' ')} must be finite, and not lie on one line."
            )
    is_flat = spreads[2] < _FLAT * spreads[0]
    left, values, right = np.linalg.svd(other.T @ own)

    def fitted(is_mirrored: bool) -> tuple[np.ndarray, float, np.ndarray]:
        signs = np.array([1, 1, np.linalg.det(left @ right) * (-1 if is_mirrored else 1)])
        factor = checks.positive_or("scale", scale, values @ signs / np.square(own).sum())
        linear = factor * (left * signs) @ right
        return linear, factor, np.linalg.norm(own @ linear.T - other, axis=1)

    if mirrored is None:
        plain, turned = (np.linalg.norm(fitted(one)[2]) for one in (False, True))
        mirrored = bool(not is_flat and turned < _MIRROR_GAIN * plain)
    linear, factor, gaps = fitted(checks.flag("mirrored", mirrored))
    transform = np.vstack(
        [np.c_[linear, target.mean(axis=0) - linear @ source.mean(axis=0)], [0, 0, 0, 1]]
    )
    doubts = []
    if (miss := np.linalg.norm(gaps) / np.linalg.norm(other)) > _POOR_FIT:
        text = (
            f"The pairs of points miss each other by {miss:.0%} of their spread, and pair "
            f"{gaps.argmax() + 1} most. Check their order and the mesh's unit."
        )
        doubts.append(Caution(text, "poor_placement", [DIRECTIONS, FRACTION, STIFFNESS]))
    cautions.issue(doubts)
    return Placing(transform, gaps, float(factor), mirrored, tuple(doubts))


def numbers_in(text: str, name: str) -> list[float]:
    """Read numbers with commas, semicolons, spaces or brackets between them."""
    try:
        return [float(word) for word in re.split(r"[][,;\s]+", text.replace("−", "-")) if word]
    except ValueError:
        raise ValueError(
            f"{name} must be numbers with commas between them, not {text!r}."
        ) from None


def transform_in(text: str) -> np.ndarray:
    """Read a matrix row by row. Its last row may be left out, and no text means no change."""
    values = numbers_in(text, "The matrix")
    if len(values) not in (0, 12, 16):
        raise ValueError(f"The matrix must have 16 numbers, or its first 12, not {len(values)}.")
    return checked_transform(np.reshape([*values, 0, 0, 0, 1][:16], (4, 4)) if values else None)


def checked_transform(transform: Any) -> np.ndarray:
    if transform is None:
        return np.eye(4)
    matrix = checks.finite_array("transform", transform, (4, 4), "a matrix of 4 × 4")
    if not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise ValueError(
            f"The last row of transform must be 0, 0, 0, 1, not {matrix[3].tolist()}. Its shift "
            "stands in the last column."
        )
    if np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise ValueError(f"transform must not flatten the mesh, as {matrix.tolist()} does.")
    return matrix
