"""Fibre directions at every voxel."""

from ._derivatives import hessian, structure_tensor
from ._diameter import estimate_diameter
from ._field import OrientationField
from ._maximal_response import maximal_response

__all__ = [
    "OrientationField",
    "estimate_diameter",
    "hessian",
    "maximal_response",
    "structure_tensor",
]
