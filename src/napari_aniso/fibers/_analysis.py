"""What `analyze` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.execution import cautions
from ..orientation import OrientationField
from ..orientation._internal import FIBRE, OUTSIDE, PORE
from ._measure import measure
from ._measurements import Measurements


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The specimen, the fibres and their directions in an image, and how they were found.

    Attributes
    ----------
    specimen, fibers, pores : bool arrays
        The fibres and the pores lie in the specimen. For a lazy image, all three are lazy.
    field : OrientationField
        The directions. There are none outside the specimen.
    measurements : Measurements
        Of the whole specimen. For a lazy image, the first look at them runs all of the work.
    diameter : float
        The typical fibre's, in the units of the spacing.
    polarity : {"bright", "dark"}
    choices : dict
        The arguments of `analyze` that fix all that it chose, as for further samples.
    warnings : tuple of str
        Each names a reason not to trust the figures, and a remedy.
    """

    field: OrientationField
    choices: dict[str, Any]

    @cached_property
    def specimen(self) -> np.ndarray:
        return self.field._phases != OUTSIDE

    @cached_property
    def fibers(self) -> np.ndarray:
        return self.field._phases == FIBRE

    @cached_property
    def pores(self) -> np.ndarray:
        return self.field._phases == PORE

    @cached_property
    def measurements(self) -> Measurements:
        with cautions.collecting():  # They stand in the result, and `analyze` has raised them.
            return measure(self.field, self.fibers)

    @property
    def diameter(self) -> float:
        return float(self.choices["diameter"])

    @property
    def polarity(self) -> str:
        return str(self.choices["polarity"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.field.warnings

    def __repr__(self) -> str:
        chosen = ", ".join(f"{name}={value!r}" for name, value in self.choices.items())
        return f"Analysis({chosen}, warnings={len(self.warnings)})"
