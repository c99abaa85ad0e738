"""What the user gives, in place of what would be chosen from the image."""

import dataclasses
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import orientation
from .._core import checks
from ..orientation._internal import Material

ESTIMATORS = ("maximal_response", "structure_tensor", "hessian")
SCALES = ("sigma_along", "sigma_across", "pooling", "step", "refine", "method", "sigma", "rho")
SPECIMENS = ("found", "all")


@dataclass(frozen=True)
class Overrides:
    """The arguments of `analyze`."""

    diameter: float | None = None
    polarity: str | None = None
    specimen: str = SPECIMENS[0]
    threshold: float | None = None
    estimator: str | None = None
    equalize: bool | None = None
    scales: dict[str, Any] = dataclasses.field(default_factory=dict)
    kind: str | None = None
    material: Material | None = None

    def settled(self) -> "Overrides":
        """Return them with the material's choices in place of those that are not given."""
        if self.material is None:
            return self
        if not isinstance(self.material, Material):
            raise TypeError(f"material must be what survey returns, not {self.material!r}.")
        missing = (one for one in ("kind", "polarity", "diameter") if getattr(self, one) is None)
        return dataclasses.replace(self, **{one: getattr(self.material, one) for one in missing})

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Overrides":
        """From arguments of `analyze` by their names."""
        own = {one.name for one in dataclasses.fields(cls)} & set(arguments)
        scales = {name: arguments[name] for name in SCALES if name in arguments}
        return cls(**{name: arguments[name] for name in own}, scales=scales)

    @property
    def about_the_image(self) -> tuple:
        return self.kind, self.polarity, self.diameter, self.specimen, self.threshold

    @property
    def given_scales(self) -> dict[str, Any]:
        return {name: value for name, value in self.scales.items() if value is not None}

    def candidates(self) -> list[str]:
        """The estimators that take the given scales."""
        named = self.estimator
        names = ESTIMATORS if named is None else [checks.choice("estimator", named, ESTIMATORS)]
        fitting = [one for one in names if set(self.given_scales) <= set(parameters_of(one))]
        if not fitting:
            raise ValueError(
                f"{', '.join(self.given_scales)} cannot be given to "
                f"{named or 'one estimator'}. Give only the scales of the estimator that you want."
            )
        return fitting


def parameters_of(estimator: str) -> Any:
    return inspect.signature(getattr(orientation, estimator)).parameters


def rounded(value: float) -> float:
    """Round to the digits that are shown and saved, so that typing them gives the same result."""
    return float(f"{value:.3g}")
