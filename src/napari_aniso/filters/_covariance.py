"""Checks of a kernel's covariance."""

from typing import Any

import numpy as np

from .._core import checks

# In voxels. The lattice steps of a kernel grow with its elongation.
NARROWEST, WIDEST, MOST_ELONGATED = 1e-3, 1e5, 1e4


def checked_covariance(value: Any, ndim: int) -> np.ndarray:
    meaning = f"a {ndim} × {ndim} matrix, for {ndim} spatial axes"
    matrix = checks.finite_array("covariance", value, (ndim, ndim), meaning)
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise ValueError(f"covariance must be symmetric, not {matrix.tolist()}.")
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError(f"covariance must be positive definite, not {matrix.tolist()}.")
    return matrix


def in_voxels(covariance: np.ndarray, spacing: np.ndarray, name: str) -> np.ndarray:
    """The covariance in voxels, which must lie within the limits. `name` is what set it."""
    matrix = covariance / np.outer(spacing, spacing)
    sigmas = np.sqrt(np.linalg.eigvalsh(matrix).clip(0))
    low, high = sigmas[0], sigmas[-1]
    if not low * 1.001 >= NARROWEST or not high <= min(WIDEST, MOST_ELONGATED * low) * 1.001:
        raise ValueError(
            f"With this {name} the kernel's sigmas run from {low:.3g} to {high:.3g} voxels. "
            f"They must lie between {NARROWEST:g} and {WIDEST:g}, and within a factor of "
            f"{MOST_ELONGATED:g} of each other. Lengths are in the units of spacing, "
            f"which is {spacing.tolist()}."
        )
    return matrix
