"""The estimator and the scales that suit an image's fibres.

Narrow windows keep crossing and curved fibres apart. Wide ones beat noise, and cost nothing where
the neighbours are parallel. `make bench ARGS=scans` measures the outcome.
"""

import math
from typing import Any

import numpy as np

from ..orientation._internal import Survey

# Fibres are a tow if they fill this share of the specimen, and are this well aligned without noise.
_TOW_COVERAGE, _TOW_ALIGNMENT = 0.22, 0.88
_CROWD = 0.26
# A diameter in voxels.
_THICK = 3.6
# The noise's standard deviation over the fibres' height.
_LIGHT_NOISE, _HEAVY_NOISE = 0.25, 0.8


def suited(
    survey: Survey, diameter: float, spacing: np.ndarray, coverage: float
) -> tuple[str, dict[str, Any]]:
    """The estimator's name and scales. Fibres fill the share `coverage` of the specimen."""
    noise = survey.noise / survey.height()
    noisiness = float(np.interp(noise, (_LIGHT_NOISE, _HEAVY_NOISE), (0, 1)))
    # In a crowd, the most aligned pieces tell, since pores and surfaces disturb the others.
    alignment = survey.alignment(0.85 if survey.ndim == 3 and coverage > _CROWD else 0.5)
    # Noise has gradients in all directions, and so hides some of the alignment.
    is_parallel = alignment > _TOW_ALIGNMENT - 0.12 * noisiness
    # In 3D, only fibres that are nearly parallel can be packed so densely.
    is_parallel |= survey.ndim == 3 and coverage > 0.32 and alignment > 0.7
    # A needle strays from a curved fibre by its length squared over the radius.
    straight = 0.3 / math.sqrt(max(survey.curvature * diameter, 1e-3))
    if survey.ndim == 2:
        along = np.clip(straight * (1.1 + 0.3 * noisiness), 1, 2 + noisiness)
        is_dense = coverage > 0.35
        if is_dense and not is_parallel:  # A long needle always finds other fibres to lie on.
            along = min(along, 1.4)
        pooling = 0.25 + noisiness * (1.25 if is_parallel and is_dense else 0.15)
        # Streaks have no outline to keep, and their speckle is noise.
        pooling = 0.8 if survey.is_texture else pooling
        return "maximal_response", _lengths(diameter, sigma_along=along, pooling=pooling)
    if is_parallel and coverage > _TOW_COVERAGE:
        # In a tow, needles respond to the gaps and the neighbours as well.
        rho = np.interp(alignment, (0.94, 0.99), (0.55, 0.7)) + 0.8 * noisiness
        return "structure_tensor", _lengths(diameter, sigma=0.2 + 0.1 * noisiness, rho=rho)
    # The middle of a much thicker fibre has no detail, and takes the direction of its surface.
    spread = max(1, survey.widths[1] / diameter / 1.4) ** 0.7
    along = np.clip(straight, 1.1, 1.6 + 0.9 * noisiness * (coverage < 0.08)) * spread
    across = min(0.25, (0.19 + 0.06 * noisiness) * spread)
    scales = _lengths(diameter, sigma_along=along, sigma_across=across, pooling=0.55 * spread)
    if diameter > _THICK * spacing.min():
        # The bank then runs on a coarser grid. Coming back averages directions, so fewer do.
        scales["step"] = 13.0 if noisiness < 0.5 else 10.0
    return "maximal_response", scales


def _lengths(diameter: float, **factors: Any) -> dict[str, Any]:
    return {name: rounded(factor * diameter) for name, factor in factors.items()}


def rounded(value: float) -> float:
    """To the digits that are shown and saved, so that typing them gives the same result."""
    return float(f"{value:.3g}")
