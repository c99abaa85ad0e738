"""Linear systems on a `Grid`."""

import math
from collections.abc import Callable

import numpy as np

from .._core.compiled.jit import kernel
from ._grid import Grid

_LANES = 16


def conjugate_gradients(
    grid: Grid,
    multiply: Callable[[np.ndarray, np.ndarray], None],
    solution: np.ndarray,
    residual: np.ndarray,
    reduction: float,
    most_steps: int,
    scaling: np.ndarray | None = None,
) -> None:
    """Improve `solution` until `residual` has fallen by `reduction` (Hestenes and Stiefel 1952).

    `multiply(vector, out)` applies a positive definite matrix. `scaling` is a diagonal
    preconditioner; where it is 0, the solution stays as it is.
    """
    scaling = np.ones_like(residual) if scaling is None else scaling
    direction, image = residual * scaling, residual.copy()
    size = sum(grid.map(_dot, direction, residual))
    goal = size * reduction**2
    for _ in range(most_steps):
        if size <= goal:
            return
        multiply(direction, image)
        curvature = sum(grid.map(_dot, direction, image))
        if not curvature > 0:
            return
        grid.map(_move, size / curvature, direction, image, scaling, solution, residual)
        size, before = sum(grid.map(_dot, image, residual)), size
        if not math.isfinite(size):
            return
        grid.map(_turn, size / before, image, direction)


@kernel
def _dot(start: int, stop: int, first: np.ndarray, second: np.ndarray) -> float:
    """Without the NaNs. Several sums run abreast, since one would not vectorise."""
    sums = np.zeros(_LANES * _LANES)
    for at in range(start, stop, len(sums)):
        a, b = first[at:], second[at:]
        for i in range(min(len(sums), stop - at)):
            product = np.float64(a[i]) * b[i]
            sums[i] += product if product == product else 0.0
    return sums.sum()


@kernel
def _move(
    start: int,
    stop: int,
    length: float,
    direction: np.ndarray,
    image: np.ndarray,
    scaling: np.ndarray,
    solution: np.ndarray,
    residual: np.ndarray,
) -> None:
    """`image` becomes the scaled residual."""
    factor = solution.dtype.type(length)
    p, q, m, x, r = (
        direction[start:],
        image[start:],
        scaling[start:],
        solution[start:],
        residual[start:],
    )
    for i in range(stop - start):
        x[i] += factor * p[i]
    for i in range(stop - start):
        r[i] -= factor * q[i]
        q[i] = m[i] * r[i]


@kernel
def _turn(start: int, stop: int, share: float, scaled: np.ndarray, direction: np.ndarray) -> None:
    factor, z, p = direction.dtype.type(share), scaled[start:], direction[start:]
    for i in range(stop - start):
        p[i] = z[i] + factor * p[i]


@kernel
def thomas(u: np.ndarray, weights: np.ndarray, offset: int, step: float) -> np.ndarray:
    """Solve (I − step A) x = u, where `weights[i]` links i and i + `offset` (Thomas 1949).

    `u` has 0 in place of NaN. The elimination has no differences, so it is exact at any step.
    """
    solution, kept = u.astype(np.float64), np.ones(len(u))
    for i in range(len(u) - offset):
        link = step * weights[i]
        share = link / (kept[i] + link)
        kept[i + offset] += share * kept[i]
        solution[i + offset] += share * solution[i]
    for i in range(len(u) - 1, -1, -1):
        link, after = step * weights[i], solution[i + offset] if i + offset < len(u) else 0.0
        solution[i] = (solution[i] + link * after) / (kept[i] + link)
    return solution
