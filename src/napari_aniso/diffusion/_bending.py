"""The compiled stencils on the Hessian, for fourth-order models."""

import numpy as np

from .._core.compiled.jit import called, inlined, kernel
from ._stencils import Blend, blended, curvature, known

_BLOCK = 1024


@inlined
def _zeroed(block: np.ndarray, length: int) -> np.ndarray:
    for i in range(length):
        block[i] = 0
    return block[:length]


@inlined
def _add_curvature(
    u: np.ndarray, at: int, offset: int, weight: float, straight: bool, out: np.ndarray
) -> None:
    before, here, after, factor = u[at - offset :], u[at:], u[at + offset :], out.dtype.type(weight)
    for i in range(len(out)):
        out[i] += factor * curvature(before[i], here[i], after[i], straight)


@inlined
def _mixed(u: np.ndarray, at: int, a: int, b: int, weight: float, out: np.ndarray) -> None:
    """The mean mixed difference of the two cells on the diagonal a + b (Lysaker et al. 2003)."""
    here, factor = u[at:], out.dtype.type(weight / 2)
    _zeroed(out, len(out))
    for sign in (1, -1):
        p, q, far = u[at + sign * a :], u[at + sign * b :], u[at + sign * (a + b) :]
        for i in range(len(out)):
            out[i] += factor * known((far[i] - p[i]) - (q[i] - here[i]))


@called
def _hessian(
    u: np.ndarray,
    at: int,
    length: int,
    offsets: np.ndarray,
    weights: np.ndarray,
    straight: bool,
    out: np.ndarray,
) -> None:
    """Entries above the diagonal use one diagonal of the grid, and those below it the other."""
    for a in range(len(offsets)):
        for b in range(len(offsets)):
            weight, sign = weights[a] * weights[b], 1 if a < b else -1
            if a == b:
                _add_curvature(u, at, offsets[a], weight, straight, _zeroed(out[a, a], length))
            else:
                _mixed(u, at, offsets[a], sign * offsets[b], sign * weight, out[a, b, :length])


@kernel
def hessian_norm(
    start: int,
    stop: int,
    channels: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    straight: bool,
    out: np.ndarray,
) -> None:
    """The squared Frobenius norm, summed over channels."""
    matrix = np.empty((len(offsets), len(offsets), _BLOCK), channels.dtype)
    for at in range(start, stop, _BLOCK):
        length, here = min(_BLOCK, stop - at), channels[0, at:]
        target = out[at:]
        for i in range(length):
            target[i] = here[i] - here[i]
        for channel in range(len(channels)):
            _hessian(channels[channel], at, length, offsets, weights, straight, matrix)
            for k in range(len(offsets) ** 2):
                entry = matrix[k // len(offsets), k % len(offsets)]
                for i in range(length):
                    target[i] += entry[i] * entry[i]


@inlined
def _times_root(
    matrix: np.ndarray, root: np.ndarray, at: int, length: int, out: np.ndarray
) -> None:
    """The transpose of matrix · root, for a symmetric root given by its upper triangle."""
    ndim = len(matrix)
    for a in range(ndim):
        for b in range(ndim):
            target = _zeroed(out[b, a], length)
            for k in range(ndim):
                low, high = min(k, b), max(k, b)
                first, second = matrix[a, k], root[low * ndim - low * (low + 1) // 2 + high, at:]
                for i in range(length):
                    target[i] += first[i] * second[i]


@kernel
def moments(
    start: int,
    stop: int,
    u: np.ndarray,
    steering: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    straight: bool,
    out: np.ndarray,
) -> None:
    """g H(u), or √D H(u) √D if `steering` has several rows."""
    ndim = len(offsets)
    matrix, spare = np.empty((ndim, ndim, _BLOCK), u.dtype), np.empty((ndim, ndim, _BLOCK), u.dtype)
    for at in range(start, stop, _BLOCK):
        length, here, g = min(_BLOCK, stop - at), u[at:], steering[0, at:]
        _hessian(u, at, length, offsets, weights, straight, matrix)
        if len(steering) > 1:
            _times_root(matrix, steering, at, length, spare)
            _times_root(spare, steering, at, length, matrix)
        for a in range(ndim):
            for b in range(ndim):
                entry, target = matrix[a, b], out[a * ndim + b, at:]
                if len(steering) == 1:
                    for i in range(length):
                        entry[i] *= g[i]
                if straight and a == b:
                    before, after = u[at - offsets[a] :], u[at + offsets[a] :]
                    for i in range(length):
                        entry[i] = u.dtype.type(0) if np.isnan(before[i] + after[i]) else entry[i]
                for i in range(length):
                    target[i] = entry[i] + (here[i] - here[i])


@kernel
def hessian_adjoint(
    start: int,
    stop: int,
    u: np.ndarray,
    moment: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    blend: Blend,
    out: np.ndarray,
) -> None:
    """A u = −Hᵀ moment. Being the exact adjoint, borders included, makes A symmetric."""
    ndim, block = len(offsets), np.empty(_BLOCK, u.dtype)
    for at in range(start, stop, _BLOCK):
        change = _zeroed(block, min(_BLOCK, stop - at))
        for a in range(ndim):
            _add_curvature(moment[a * ndim + a], at, offsets[a], -(weights[a] ** 2), False, change)
            for b in range(a + 1, ndim):
                upper, lower, p, q = (
                    moment[a * ndim + b],
                    moment[b * ndim + a],
                    offsets[a],
                    offsets[b],
                )
                for corner, sign in ((at, -1), (at - p, 1), (at - q, 1), (at - p - q, -1)):
                    factor = u.dtype.type(sign * weights[a] * weights[b] / 2)
                    near, far, left, right = (
                        upper[corner:],
                        upper[corner + p + q :],
                        lower[corner + p :],
                        lower[corner + q :],
                    )
                    for i in range(len(change)):
                        change[i] += factor * known((near[i] + far[i]) + (left[i] + right[i]))
        here, target = u[at:], out[at:]
        for i in range(len(change)):
            target[i] = blended(here[i], change[i], blend, target[i])
