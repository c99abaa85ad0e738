"""The evolution equations that users choose from."""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from .._core import checks
from . import _diffusivities as diffusivities

CHOICES = {
    "coupling": ("sum", "mean", "independent"),
    "structure": ("sheets", "lines"),
    "detector": ("gradient", "hessian"),
    "boundary": ("neumann", "second_order"),
}


@dataclass(frozen=True)
class _Model:
    # The equation: "second" is div(D∇u), "third" −div(D∇Δu), and "frobenius" −H:(√D H(u) √D).
    _form: ClassVar[str] = "second"
    # The automatic contrast is this quantile of the detector, times this factor.
    _automatic: ClassVar[tuple[float, float]] = (0.25, 1.0)

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            if name in CHOICES:
                checks.choice(name, value, CHOICES[name])
            elif name in ("linear", "anisotropic"):
                checks.flag(name, value)
            elif name == "diffusivity":
                diffusivities.check(name, value, diffusivities.FALLING)
            elif name == "diffusivity_along":
                diffusivities.check(name, value, diffusivities.NAMES)
            elif value is not None and (
                name.startswith("contrast") or checks.within(name, value, 0)
            ):
                checks.positive(name, value)


@dataclass(frozen=True)
class Homogeneous(_Model):
    """∂u/∂t = Δu, which is a Gaussian filter of sigma √(2t) (Iijima 1962)."""


@dataclass(frozen=True)
class _Steered(_Model):
    contrast: float | None = None
    sigma: float | None = None
    _: KW_ONLY
    diffusivity: str | float = "perona_malik"
    linear: bool = False
    coupling: str = "sum"


@dataclass(frozen=True)
class Isotropic(_Steered):
    """∂u/∂t = div(g(|∇u_σ|) ∇u), in any dimension (Perona and Malik 1990; Catté et al. 1992).

    Attributes
    ----------
    contrast : float, optional
        The gradient λ, in intensity per unit of length, above which an edge is kept. By default
        it is taken from the image; see `automatic_contrast`.
    sigma : float, optional
        The smoothing before the gradient is taken. By default it is 0.7 of the finest spacing.
    diffusivity : str or float
        With s = |∇u_σ| / λ: "perona_malik" 1 / (1 + s²), "exponential" exp(−s²), "charbonnier"
        1 / √(1 + s²), "weickert" 1 − exp(−3.31488 / s⁸), "total_variation" 1 / (1 + s). A number
        is a constant.
    linear : bool
        Steer by the first image throughout.
    coupling : {"sum", "mean", "independent"}
        Channels share the sum of their squared gradients, or the gradient of their mean, or
        nothing.
    """


@dataclass(frozen=True, kw_only=True)
class _Directed(_Steered):
    rho: float | None = None
    structure: str = "sheets"


@dataclass(frozen=True, kw_only=True)
class EdgeEnhancing(_Directed):
    """∂u/∂t = div(D ∇u), smoothing along edges and little across them (Weickert 1996).

    D has the eigenvectors of the structure tensor. `diffusivity` acts across the structure. See
    `Isotropic` for the attributes that it shares.

    Attributes
    ----------
    rho : float, optional
        The scale over which the structure tensor is averaged. By default it is 0, or twice the
        finest spacing for lines in 3D, which a single gradient cannot show.
    structure : {"sheets", "lines"}
        Whether in 3D two directions lie along the structure, or one.
    diffusivity_along : str or float
        A constant, or a function of the same gradient as in `diffusivity`.
    contrast_along : float, optional
        The contrast for `diffusivity_along`, if it is to differ.
    """

    diffusivity_along: str | float = 1.0
    contrast_along: float | None = None


@dataclass(frozen=True, kw_only=True)
class CoherenceEnhancing(_Directed):
    """∂u/∂t = div(D ∇u), smoothing along lines or sheets to close their gaps (Weickert 1999).

    Along the structure the diffusivity "coherence" is exp(−(λ² / c)²), and at least that across.
    Here c is the gap between the structure tensor's eigenvalues along and across, so `contrast`
    λ is a gradient, above which a structure is followed. By default `rho` is 4 times the finest
    spacing in 2D and twice in 3D. The attributes are those of `EdgeEnhancing`.
    """

    _automatic = (0.25, 0.5)

    diffusivity: str | float = 0.001
    structure: str = "lines"
    diffusivity_along: str | float = "coherence"
    contrast_along: float | None = None


@dataclass(frozen=True, kw_only=True)
class _FourthOrder(_Directed):
    anisotropic: bool = False
    boundary: str = "neumann"


@dataclass(frozen=True, kw_only=True)
class Wei(_FourthOrder):
    """∂u/∂t = −div(g(|∇u_σ|) ∇Δu) (Wei 1999). It is not symmetric. See `Frobenius`."""

    _form = "third"


@dataclass(frozen=True, kw_only=True)
class Lcis(_FourthOrder):
    """∂u/∂t = −div(g(‖H(u_σ)‖) ∇Δu), the low curvature image simplifier (Tumblin and Turk 1999).

    It is not symmetric. `contrast` is a curvature. See `Frobenius` for the attributes.
    """

    _form = "third"
    detector: ClassVar[str] = "hessian"


@dataclass(frozen=True, kw_only=True)
class Frobenius(_FourthOrder):
    """∂u/∂t = −H : (√D H(u) √D) for the Hessian H, which keeps ramps (Didas 2008; Roth 2009).

    It keeps the mean and never gains variance, but may overshoot at edges. See `Isotropic` and
    `EdgeEnhancing` for the attributes that it shares.

    Attributes
    ----------
    anisotropic : bool
        D is the tensor of `EdgeEnhancing`, and not a scalar. `rho` > 0 then enhances coherence.
    detector : {"gradient", "hessian"}
        Whether the diffusivity falls with |∇u_σ| or with the Frobenius norm of H(u_σ). With the
        Hessian, `contrast` is in intensity per squared unit of length.
    boundary : {"neumann", "second_order"}
        Whether the slope or the curvature is 0 across a border. With the second, a ramp stays a
        ramp up to the edge.
    """

    _form = "frobenius"

    detector: str = "hessian"


@dataclass(frozen=True, kw_only=True)
class Biharmonic(_Model):
    """∂u/∂t = −Δ²u, the Frobenius model with a diffusivity of 1."""

    _form = "frobenius"

    boundary: str = "second_order"


Model = (
    Homogeneous
    | Isotropic
    | EdgeEnhancing
    | CoherenceEnhancing
    | Wei
    | Lcis
    | Frobenius
    | Biharmonic
)
MODELS: tuple[type, ...] = Model.__args__


def length_powers(model: Model) -> dict[str, int]:
    """Return the power of the unit of length in the diffusion's times and the model's contrasts."""
    order = 2 if model._form == "second" else 4
    contrast = -2 if getattr(model, "detector", "") == "hessian" else -1
    return {"time": order, "step": order, "contrast": contrast, "contrast_along": contrast}
