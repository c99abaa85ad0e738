"""The numbers in the published methods' recursions and interpolations."""

from functools import lru_cache

import numpy as np

from .._core.numerics.coarse import spline

INTERPOLATION_REACH = {"nearest": 1, "linear": 1, "cubic": 4}
# Beyond this the recursion's poles are too near 1 for double precision.
WIDEST_RECURSIVE = 500


@lru_cache(maxsize=1024)
def recursion(sigma: float) -> np.ndarray:
    """Row 0 is the gain and the three feedback weights of Young, van Vliet and van Ginkel (2002).

    The other rows start the backward recursion as if the line went on at its last value (Triggs
    and Sdika 2006): they take that value and the last three forward results to its history.
    """
    fitted = max(sigma, 0.5)  # The fit ends here. Below, the variance is in proportion to q.
    q = (
        -0.2568 + 0.5784 * fitted + 0.0561 * fitted**2
        if sigma < 3.556
        else 2.5091 + 0.9804 * (sigma - 3.556)
    )
    q *= (sigma / fitted) ** 2
    poles = q / (q + np.array([1.16680, 1.10783 + 1.40586j, 1.10783 - 1.40586j]))
    a, b, c = feedback = -np.poly(poles)[1:].real
    gain = 1 - feedback.sum()
    # The backward results at the last voxel and at the two beyond it.
    start = np.array(
        [
            [1 - b - c * (a + c), (a + c) * (b + a * c), c * (a + b * c)],
            [a + b * c, (1 - b) * (b + a * c), c * (1 - b - c * (a + c))],
            [a * (a + c) + b * (1 - b), a * b + c * (1 - b + b * b - c * (a + c)), c * (a + b * c)],
        ]
    ) / ((1 + a - b + c) * (1 + b + c * (a - c)))
    return np.vstack([[gain, *feedback], np.c_[1 - start.sum(axis=1), start]])


def interpolation(offsets: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The first tap and the weights, on a new last axis, that read a line at `offsets`."""
    if kind == "nearest":
        return np.floor(offsets + 0.5).astype(np.intp), np.ones((*offsets.shape, 1))
    # Rounding must not turn a whole offset into a fraction, which would cost taps.
    offsets, reach = offsets.round(9), INTERPOLATION_REACH[kind]
    whole, taps = np.floor(offsets), np.arange(1 - reach, reach + 1)
    part = (offsets - whole)[..., None]
    weights = 1 - np.abs(taps - part) if kind == "linear" else part ** np.arange(4) @ _spline_taps()
    return whole.astype(np.intp) + taps[0], np.where(part == 0, taps == 0, weights)


@lru_cache(maxsize=1)
def _spline_taps() -> np.ndarray:
    """The interpolating cubic spline's weights, as cubics in the offset's fraction.

    Its tails fall by 0.27 a tap. They are cut off, and the rest is changed by the least that
    keeps it exact for cubics.
    """
    reach, parts = INTERPOLATION_REACH["cubic"], np.linspace(0, 1, 4)[:, None]
    taps, nodes = np.arange(1 - reach, reach + 1), np.arange(-2, 4)
    prefilter = np.sqrt(3) * (np.sqrt(3) - 2) ** np.abs(nodes[:, None] - taps)
    weights, powers = spline(parts - nodes) @ prefilter, taps[:, None] ** np.arange(4.0)
    weights += (parts ** np.arange(4) - weights @ powers) @ np.linalg.pinv(powers)
    return np.linalg.solve(parts ** np.arange(4), weights)
