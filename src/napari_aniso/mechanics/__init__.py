"""The stiffness that follows from the fibres, and their tensors on a finite-element mesh."""

from .._core.docstrings import complete as _complete
from ._constituents import TransverselyIsotropic
from ._measured import stiffness_of
from ._on_mesh import on_mesh
from ._placing import Placing, place
from ._stiffness import Stiffness, stiffness

__all__ = [
    "Placing",
    "Stiffness",
    "TransverselyIsotropic",
    "on_mesh",
    "place",
    "stiffness",
    "stiffness_of",
]

_complete(__name__)
