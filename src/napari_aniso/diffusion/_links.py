"""The compiled stencils of anisotropic diffusion, whose links differ from voxel to voxel."""

import numpy as np

from .._core.compiled.jit import inlined, kernel
from .._core.numerics.lattice import AHEAD, BEHIND
from ._stencils import Blend, blended


@inlined
def _ends(link: int, index: int) -> tuple[np.uintp, np.uintp]:
    """Both ends of a link. One that does not exist is the voxel itself."""
    offset = link >> 2
    ahead, behind = offset if link & AHEAD else 0, offset if link & BEHIND else 0
    return np.uintp(index + ahead), np.uintp(index - behind)


@kernel
def scatter_flows(
    start: int, stop: int, u: np.ndarray, weights: np.ndarray, links: np.ndarray, change: np.ndarray
) -> None:
    """Add the flow over each voxel's links to both ends. The weights count double."""
    for term in range(len(weights)):
        sizes, codes = weights[term], links[term]
        for index in range(start, stop):
            here = np.uintp(index)
            ahead, behind = _ends(codes[here], index)
            first, second = sizes[here] * (u[ahead] - u[here]), sizes[here] * (u[behind] - u[here])
            change[ahead] -= first
            change[behind] -= second
            change[here] += first + second


@kernel
def scatter_weights(
    start: int, stop: int, weights: np.ndarray, links: np.ndarray, total: np.ndarray
) -> None:
    """Add each link's weight to both its ends."""
    for term in range(len(weights)):
        sizes, codes = weights[term], links[term]
        for index in range(start, stop):
            here = np.uintp(index)
            ahead, behind = _ends(codes[here], index)
            first, second = sizes[here] * (ahead != here), sizes[here] * (behind != here)
            total[ahead] += first
            total[behind] += second
            total[here] += first + second


@kernel
def limit_weights(
    start: int, stop: int, weights: np.ndarray, links: np.ndarray, total: np.ndarray, most: float
) -> None:
    """Weaken links so that no voxel's total is above `most`."""
    for term in range(len(weights)):
        for index in range(start, stop):
            ahead, behind = _ends(links[term, index], index)
            largest = max(total[index], max(total[ahead], total[behind]))
            if largest > most:
                weights[term, index] *= most / largest


@kernel
def blend_and_clear(
    start: int, stop: int, u: np.ndarray, change: np.ndarray, blend: Blend, out: np.ndarray
) -> None:
    for at in range(np.uintp(start), np.uintp(stop)):
        out[at], change[at] = blended(u[at], change[at], blend, out[at]), 0
