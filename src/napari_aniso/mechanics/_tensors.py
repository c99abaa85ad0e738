"""Tensors of fourth order: Mandel's matrices, the closure, and the average over directions."""

import itertools
from typing import Any

import numpy as np

from .._core import checks

# The rows of a 6 × 6 matrix, in Voigt's order.
PAIRS = (0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)
# The 15 entries that make up a fully symmetric tensor.
TERMS: list[tuple[int, ...]] = list(itertools.combinations_with_replacement(range(3), 4))
_TERM_OF = np.reshape([TERMS.index(tuple(sorted(one))) for one in np.ndindex(3, 3, 3, 3)], [3] * 4)
_FIRST, _SECOND = np.transpose(PAIRS)
_ROW_OF = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_MANDEL = np.sqrt(np.outer([1, 1, 1, 2, 2, 2], [1, 1, 1, 2, 2, 2]))
# A tensor that was typed with two decimals misses its trace and its bounds by up to this.
_ROUNDING = 0.0151
# VerWeyst (1998): the powers of the two largest eigenvalues, and their factors in A₁₁₁₁, A₂₂₂₂ and
# A₃₃₃₃.
_CLOSURE = {
    (0, 0): (0.636257, 0.636257, 2.740533),
    (1, 0): (-1.872663, -3.315272, -9.121965),
    (0, 1): (-4.479709, -3.037099, -12.257059),
    (1, 1): (11.958956, 11.827329, 34.319902),
    (2, 0): (3.844597, 6.881540, 13.829470),
    (0, 2): (11.342092, 8.436777, 25.868476),
    (2, 1): (-10.958263, -15.912067, -37.702912),
    (1, 2): (-20.727799, -15.151587, -50.275643),
    (3, 0): (-2.116232, -6.487289, -10.880176),
    (0, 3): (-12.387563, -8.638914, -26.963692),
    (2, 2): (9.815984, 9.325203, 27.334680),
    (3, 1): (3.479015, 7.746838, 15.265069),
    (1, 3): (11.749291, 7.481469, 26.113491),
    (4, 0): (0.508041, 2.284765, 3.432138),
    (0, 4): (4.883666, 3.597723, 10.611742),
}


def as_voigt(tensor: np.ndarray) -> np.ndarray:
    return tensor[..., _FIRST[:, None], _SECOND[:, None], _FIRST, _SECOND]


def from_voigt(matrix: np.ndarray) -> np.ndarray:
    return matrix[..., _ROW_OF[:, :, None, None], _ROW_OF]


def as_mandel(tensor: np.ndarray) -> np.ndarray:
    """Return the matrix whose products and inverse are those of the tensor."""
    return as_voigt(tensor) * _MANDEL


def from_mandel(matrix: np.ndarray) -> np.ndarray:
    return from_voigt(matrix / _MANDEL)


def from_terms(terms: np.ndarray) -> np.ndarray:
    """Return the fully symmetric tensor that has these values for the `TERMS`."""
    return terms[..., _TERM_OF]


def as_terms(tensor: np.ndarray) -> np.ndarray:
    return tensor[(..., *np.transpose(TERMS))]


def contracted(tensor: np.ndarray) -> np.ndarray:
    return np.trace(tensor, axis1=-2, axis2=-1)


def in_axes(tensor: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return its components along the unit vectors in the rows of `axes`."""
    for _ in range(4):
        tensor = np.einsum("...ai,...ijkl->...jkla", axes, tensor)
    return tensor


def closed(tensor: np.ndarray) -> np.ndarray:
    """Return the fourth-order tensor that the orthotropic closure of VerWeyst (1998) gives."""
    values, axes = np.linalg.eigh(tensor)
    values, axes = values[::-1], axes[:, ::-1]
    powers = np.prod(values[:2] ** np.array(list(_CLOSURE)), axis=1)
    diagonal = powers @ np.array(list(_CLOSURE.values()))
    rests = values - diagonal
    terms = np.zeros(len(TERMS))
    for axis, (i, j) in enumerate(PAIRS[3:]):
        terms[TERMS.index((axis,) * 4)] = diagonal[axis]
        terms[TERMS.index((i, i, j, j))] = rests.sum() / 2 - rests[axis]
    return in_axes(from_terms(terms), axes)


def fourth_order(tensor: Any) -> np.ndarray:
    """Check a user's orientation tensor of either order, and return that of fourth order."""
    values = checks.real_array("tensor", tensor).astype(float)
    if values.shape not in ((3, 3), (3, 3, 3, 3)):
        raise ValueError(
            f"tensor must have the shape (3, 3) or (3, 3, 3, 3), not {values.shape}. A 2D image "
            "does not give one."
        )
    if not np.isfinite(values).all():
        raise ValueError("tensor must be finite, and it holds NaN or infinity, as without fibres.")
    orders = list(itertools.permutations(range(values.ndim)))
    symmetric = np.mean([values.transpose(order) for order in orders], axis=0)
    if (gap := np.abs(values - symmetric).max()) > _ROUNDING / 2:
        raise ValueError(f"tensor must be symmetric, and its entries miss that by {gap:.3g}.")
    matrix = symmetric if values.ndim == 2 else as_mandel(symmetric)
    if abs((trace := np.trace(matrix)) - 1) > _ROUNDING:
        raise ValueError(f"tensor must have the trace 1, not {trace:.6g}.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING / 2:
        raise ValueError(f"tensor must have no negative eigenvalue, and one is {least:.3g}.")
    return closed(symmetric / trace) if values.ndim == 2 else symmetric / trace


def averaged(aligned: np.ndarray, fourth: np.ndarray) -> np.ndarray:
    """Average a stiffness over directions, after Advani and Tucker (1987).

    `aligned` is Voigt's matrix for fibres along the first axis.
    """

    def entry(row: int, column: int) -> np.ndarray:
        return aligned[..., row, column, None, None, None, None]

    def plain(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.einsum("...ij,...kl->...ijkl", first, second)

    def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        product = np.einsum("...ik,...jl->...ijkl", first, second)
        return product + product.swapaxes(-1, -2)

    second, unit = contracted(fourth), np.eye(3)
    along, across, coupling, within = entry(0, 0), entry(1, 1), entry(0, 1), entry(1, 2)
    shear, cross_shear = entry(5, 5), entry(3, 3)
    return (
        (along + across - 2 * coupling - 4 * shear) * fourth
        + (coupling - within) * (plain(second, unit) + plain(unit, second))
        + (shear - cross_shear) * (crossed(second, unit) + crossed(unit, second))
        + within * plain(unit, unit)
        + cross_shear * crossed(unit, unit)
    )
