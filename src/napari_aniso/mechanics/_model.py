"""The model of Mori and Tanaka (1973), in the form of Tandon and Weng (1984)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._core import checks
from . import _constituents as constituents
from . import _tensors as tensors
from ._constituents import Constituent

# A longer fibre is endless to within rounding. The formulae are 0/0 for a sphere.
_ENDLESS, _NEARLY_ROUND = 1e9, 1e-6


@dataclass(frozen=True, eq=False)
class Model:
    """All that a stiffness depends on, but for the fibres' directions and their fraction."""

    fiber: Constituent
    matrix: tuple[float, float]
    aspect_ratios: np.ndarray
    # The share of the fibres' volume that has each aspect ratio.
    shares: np.ndarray

    @classmethod
    def of(cls, fiber: Any, matrix: Any, aspect_ratio: Any, counts: Any = None) -> "Model":
        ratios = checks.real_array("aspect_ratio", aspect_ratio)
        if ratios.dtype == bool or ratios.ndim > 1 or not ratios.size:
            raise TypeError(
                f"aspect_ratio must be a number or a list of them, not {aspect_ratio!r}."
            )
        ratios = np.atleast_1d(ratios).astype(float)
        if (bad := ratios[~(ratios > 0)]).size:
            raise ValueError(f"aspect_ratio must be greater than 0, not {bad[0]}.")
        ratios = ratios.clip(1 / _ENDLESS, _ENDLESS)
        numbers = np.ones(len(ratios)) if counts is None else counts
        numbers = checks.finite_array("counts", numbers, ratios.shape, "one for each aspect ratio")
        if numbers.min() < 0 or not numbers.any():
            raise ValueError(f"counts must not be negative, nor all 0, unlike {numbers.tolist()}.")
        materials = constituents.checked("fiber", fiber), constituents.isotropic("matrix", matrix)
        return cls(*materials, ratios, numbers * ratios / (numbers @ ratios))

    @cached_property
    def _concentration(self) -> np.ndarray:
        """A lone fibre's strain for each strain of the matrix, averaged over the lengths."""
        fibre, matrix = map(constituents.mandel_of, (self.fiber, self.matrix))
        contrast = np.linalg.solve(matrix, fibre - matrix)
        each = np.linalg.inv(np.eye(6) + _eshelby(self.aspect_ratios, self.matrix[1]) @ contrast)
        return np.tensordot(self.shares, each, 1)

    def tensor(self, fourth: np.ndarray, fraction: Any) -> np.ndarray:
        """Return the stiffness for each orientation tensor and volume fraction."""
        fibre, matrix = map(constituents.mandel_of, (self.fiber, self.matrix))
        share = np.asarray(fraction, float)[..., None, None]
        mean_strain = (1 - share) * np.eye(6) + share * self._concentration
        aligned = matrix + share * (fibre - matrix) @ self._concentration @ np.linalg.inv(
            mean_strain
        )
        return tensors.averaged(tensors.as_voigt(tensors.from_mandel(aligned)), fourth)


def _eshelby(ratios: np.ndarray, poisson: float) -> np.ndarray:
    """Return the tensor of Eshelby (1957) as Mandel's matrix, for spheroids along axis 0."""
    ratios = np.where(abs(ratios - 1) < _NEARLY_ROUND, 1 + _NEARLY_ROUND, ratios)
    squares = np.stack([ratios**2, *[np.ones(len(ratios))] * 2], axis=-1)
    along = 4 * math.pi / 3 * ratios * special.elliprd(1, 1, ratios**2)
    across = 2 * math.pi - along / 2
    single = np.stack([along, across, across], axis=-1)
    mixed = (across - along) / (ratios**2 - 1)
    double = np.empty((len(ratios), 3, 3))
    double[:] = mixed[:, None, None]
    double[:, 0, 0] = (4 * math.pi / ratios**2 - 2 * mixed) / 3
    double[:, 1:, 1:] = (math.pi - mixed / 4)[:, None, None]
    softness, unit = 1 - 2 * poisson, np.eye(3)
    result = np.zeros((len(ratios), 6, 6))
    result[:, :3, :3] = (1 + 2 * unit) * squares[:, None] * double
    result[:, :3, :3] += (2 * unit - 1) * softness * single[:, :, None]
    for row, (i, j) in enumerate(tensors.PAIRS[3:], 3):
        result[:, row, row] = (squares[:, i] + squares[:, j]) * double[:, i, j]
        result[:, row, row] += softness * (single[:, i] + single[:, j])
    return result / (8 * math.pi * (1 - poisson))
