"""The elastic constants of the fibres and of the matrix."""

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core import checks


@dataclass(frozen=True)
class TransverselyIsotropic:
    """A fibre that is stiffer along its axis than across it, as carbon, aramid and flax are.

    Parameters
    ----------
    young_along, young_across : float
        Young's modulus along the axis and across it.
    shear_along : float
        The shear modulus in a plane that holds the axis.
    poisson_along : float
        The contraction across the axis, for a pull along it.
    poisson_across : float
        Poisson's ratio within the cross-section.

    Examples
    --------
    >>> from napari_aniso import mechanics
    >>> carbon = mechanics.TransverselyIsotropic(230e3, 15e3, 15e3, 0.2, 0.07)
    >>> carbon.young_across
    15000.0
    """

    young_along: float
    young_across: float
    shear_along: float
    poisson_along: float
    poisson_across: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check = checks.number if name.startswith("poisson") else checks.positive
            object.__setattr__(self, name, check(name, value))
        # Beyond these bounds, some strain would give off energy.
        highest = 1 - 2 * self.poisson_along**2 * self.young_across / self.young_along
        if not -1 < self.poisson_across < highest:
            raise ValueError(
                f"With a poisson_along of {self.poisson_along:g} and these moduli, poisson_across "
                f"must lie between -1 and {highest:.4g}, not {self.poisson_across:g}."
            )


Constituent = tuple[float, float] | TransverselyIsotropic


def checked(name: str, value: Any) -> Constituent:
    if isinstance(value, TransverselyIsotropic):
        return value
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise TypeError(
            f"{name} must be (Young's modulus, Poisson's ratio) or a TransverselyIsotropic, not "
            f"{value!r}."
        )
    young = checks.positive(f"Young's modulus of the {name}", value[0])
    if not -1 < (poisson := checks.number(f"Poisson's ratio of the {name}", value[1])) < 0.5:
        raise ValueError(
            f"Poisson's ratio of the {name} must lie between -1 and 0.5, not {poisson}."
        )
    return young, poisson


def _with_five_constants(material: Constituent) -> TransverselyIsotropic:
    if isinstance(material, TransverselyIsotropic):
        return material
    young, poisson = material
    return TransverselyIsotropic(young, young, young / (2 + 2 * poisson), poisson, poisson)


def isotropic(name: str, value: Any) -> tuple[float, float]:
    material = checked(name, value)
    if not isinstance(material, TransverselyIsotropic):
        return material
    plain = checked(name, (material.young_along, material.poisson_along))
    if not np.allclose(astuple(material), astuple(_with_five_constants(plain)), 1e-3):
        raise ValueError(f"The {name} has no axis, so it must be isotropic, unlike {value!r}.")
    return material.young_along, material.poisson_along


def mandel_of(material: Constituent) -> np.ndarray:
    """Return its stiffness as Mandel's matrix, with its axis first."""
    own = _with_five_constants(material)
    along, across = 1 / own.young_along, 1 / own.young_across
    shear = 1 / (2 * own.shear_along)
    compliance = np.diag([along, across, across, (1 + own.poisson_across) * across, shear, shear])
    compliance[0, 1:3] = compliance[1:3, 0] = -own.poisson_along * along
    compliance[1, 2] = compliance[2, 1] = -own.poisson_across * across
    return np.linalg.inv(compliance)


def volume_fraction(fraction: Any, densities: Any) -> float:
    """With the `densities` of the fibres and the matrix, the `fraction` is by mass."""
    share = checks.within("fraction", fraction, 0, 1)
    if densities is None:
        return share
    if np.shape(densities) != (2,):
        raise TypeError(f"densities must be those of the fibre and the matrix, not {densities!r}.")
    fibre, matrix = (checks.positive("Each of the densities", one) for one in densities)
    return share / fibre / (share / fibre + (1 - share) / matrix)


class Typical(NamedTuple):
    """Moduli are in MPa. The density, in g/cm³, is a round value for such materials."""

    title: str
    constants: Constituent
    density: float
    source: str


_SODEN = "Soden, Hinton and Kaddour (1998), Composites Science and Technology 58"
FIBRES = {
    "glass": Typical("E-glass", (74000.0, 0.2), 2.55, f"{_SODEN}: Silenka"),
    "carbon": Typical(
        "carbon", TransverselyIsotropic(230000, 15000, 15000, 0.2, 0.071), 1.76, f"{_SODEN}: T300"
    ),
}
MATRICES = {
    "epoxy": Typical("epoxy", (4200.0, 0.34), 1.27, f"{_SODEN}: 3501-6"),
    "polyamide": Typical("polyamide 6", (1180.0, 0.35), 1.14, "the examples of N. Christ's homopy"),
    "thermoplastic": Typical(
        "stiff thermoplastic",
        (2240.0, 0.38),
        1.2,
        "the example of C. L. Tucker's fibre orientation tools",
    ),
}


def constituent_in(text: str, typical: dict[str, Typical]) -> Constituent:
    """Read the name of a typical material, or two or five numbers with commas between them."""
    if text in typical:
        return typical[text].constants
    try:
        values = [float(word) for word in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (2, 5):
        raise ValueError(
            f"A material must be one of {', '.join(typical)}, or its modulus in MPa and Poisson's "
            f"ratio, such as 3000,0.35, or a fibre's five constants. {text!r} is none of these."
        )
    return (values[0], values[1]) if len(values) == 2 else TransverselyIsotropic(*values)
