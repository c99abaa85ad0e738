"""The elastic tensor of a composite, and its engineering constants."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.units import ANY_UNIT
from . import _tensors as tensors
from ._constituents import Constituent, volume_fraction
from ._model import Model

# The axes of the nine constants in a table, which has x first.
_PULLS, _PLANES = [2, 1, 0], ([2, 2, 1], [1, 0, 0])
_NAMES = "E_x E_y E_z G_xy G_xz G_yz nu_xy nu_xz nu_yz"


@dataclass(frozen=True, eq=False, repr=False)
class Stiffness:
    """What `stiffness` returns. Moduli are in the unit of those of the fibre and the matrix.

    Axes are in the order of the orientation tensor's. For a measured one, that is z, y, x.

    Attributes
    ----------
    tensor : array of shape (3, 3, 3, 3)
        The stress is its product with the strain.
    fraction : float
        The fibres' share of the volume.
    warnings : tuple of str
        Reasons not to trust it. Each has a `code`, and "stiffness" among its `concerns`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso import mechanics
    >>> tensor = np.diag([0.8, 0.15, 0.05])
    >>> found = mechanics.stiffness(tensor, 0.2, 25, fiber=(73, 0.21), matrix=(2.24, 0.38))
    >>> found.shear.shape, bool(found.young[0] > 2 * found.young[2])
    ((3, 3), True)
    """

    tensor: np.ndarray
    fraction: float
    _model: Model
    warnings: tuple[str, ...] = ()
    # Of a measured one: the errors of the nine constants, and the table of its slabs or regions.
    _errors: np.ndarray | None = None
    _parts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    _part_constants: np.ndarray | None = None
    # A fraction that was given, over the measured one. Local fractions are corrected by it.
    # It is None if no fraction was measured.
    _fraction_factor: float | None = None

    @property
    def voigt(self) -> np.ndarray:
        """The 6 × 6 matrix for the strains 11, 22, 33, and twice 23, 13 and 12."""
        return tensors.as_voigt(self.tensor)

    @property
    def young(self) -> np.ndarray:
        """Young's modulus along each axis."""
        return _engineering(self.tensor)[0]

    @property
    def shear(self) -> np.ndarray:
        """Entry i, j is the shear modulus in the plane of these axes. The diagonal is NaN."""
        return _engineering(self.tensor)[1]

    @property
    def poisson(self) -> np.ndarray:
        """Entry i, j is the contraction along j for a pull along i. The diagonal is NaN."""
        return _engineering(self.tensor)[2]

    def young_along(self, direction: ArrayLike) -> np.ndarray:
        """Find Young's modulus for a pull in any direction.

        Parameters
        ----------
        direction : array of shape (..., 3)
            One vector or several, in axis order.

        Returns
        -------
        float or array
            A modulus for each.
        """
        ways = checks.real_array("direction", direction).astype(float)
        if ways.shape[-1:] != (3,) or not (np.isfinite(ways).all() and ways.any(axis=-1).all()):
            raise ValueError(f"direction must hold vectors of 3 numbers, not all 0: {direction!r}.")
        strains = np.einsum("ijkl,...i,...j,...k,...l", _compliance(self.tensor), *[ways] * 4)
        return np.square(ways).sum(axis=-1) ** 2 / strains

    def summary(self, unit: str = "MPa") -> dict[str, float]:
        """The engineering constants by name, for a tensor whose axes are z, y, x.

        Those of `stiffness_of` have standard errors. These hold the scatter of the directions, the
        fraction and the length, and no error of the model or of the materials' constants.

        Parameters
        ----------
        unit : str
            The name of the moduli's unit, for the captions.

        Returns
        -------
        dict
            The figures by their captions.
        """
        figures = _named(constants_of(self.tensor).tolist(), unit)
        figures["modelled fraction"] = self.fraction
        figures["aspect ratio"] = float(1 / (self._model.shares / self._model.aspect_ratios).sum())
        return figures | (
            {} if self._errors is None else _named(self._errors.tolist(), unit, " error")
        )

    def _columns(self, length_unit: str) -> dict[str, np.ndarray]:
        """Return a table of the slabs, cells or regions that were measured, if there are any."""
        if self._part_constants is None:
            return {}
        keys = {name.replace(ANY_UNIT, length_unit): one for name, one in self._parts.items()}
        return keys | _named(self._part_constants.T, "MPa")

    def __repr__(self) -> str:
        return f"Stiffness(young=[{', '.join(f'{one:.5g}' for one in self.young)}])"


def _named(values: Any, unit: str, ending: str = "") -> dict[str, Any]:
    return {
        name + ending + f" ({unit})" * (name[0] in "EG"): value
        for name, value in zip(_NAMES.split(), values, strict=True)
    }


def _compliance(tensor: np.ndarray) -> np.ndarray:
    return tensors.from_mandel(np.linalg.inv(tensors.as_mandel(tensor)))


def _engineering(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    compliance = _compliance(tensor)
    young = 1 / np.einsum("...iiii->...i", compliance)
    blank = np.diag([np.nan] * 3)
    shear = 1 / (4 * np.einsum("...ijij->...ij", compliance)) + blank
    return young, shear, -np.einsum("...iijj->...ij", compliance) * young[..., None] + blank


def constants_of(tensor: np.ndarray) -> np.ndarray:
    """Return the nine constants of each stiffness, in the order of a table."""
    young, shear, poisson = _engineering(tensor)
    planes = (..., *_PLANES)
    return np.concatenate([young[..., _PULLS], shear[planes], poisson[planes]], axis=-1)


def stiffness(
    tensor: ArrayLike,
    fraction: float,
    aspect_ratio: float | ArrayLike,
    *,
    fiber: Constituent,
    matrix: Constituent,
    counts: ArrayLike | None = None,
    densities: Sequence[float] | None = None,
) -> Stiffness:
    """Predict the elastic tensor of a composite with straight, solid, well-bonded fibres.

    The stiffness for parallel fibres is that of Mori and Tanaka (1973), with the inclusions of
    Eshelby (1957), as in Tandon and Weng (1984). It is averaged over the directions as in Advani
    and Tucker (1987). A second-order tensor first gets the closure of VerWeyst (1998).

    Parameters
    ----------
    tensor : array of shape (3, 3) or (3, 3, 3, 3)
        The orientation tensor. `Measurements.tensor4` needs no closure.
    fraction : float
        The fibres' share of the volume, from 0 to 1.
    aspect_ratio : float or sequence of float
        The fibres' length over their diameter, which may be infinite. Several are a distribution,
        with one for each fibre. Each then counts by its volume.
    fiber : (float, float) or TransverselyIsotropic
        Young's modulus and Poisson's ratio, or five constants.
    matrix : (float, float)
        Young's modulus, in the same unit, and Poisson's ratio.
    counts : sequence of float, optional
        The number of fibres with each aspect ratio, as in a histogram.
    densities : (float, float), optional
        Those of the fibre and the matrix. If they are given, `fraction` is by mass.

    Returns
    -------
    Stiffness
        In the order of the tensor's axes.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso import mechanics
    >>> tensor = np.diag([1, 0, 0])
    >>> found = mechanics.stiffness(tensor, 0.2, 100, fiber=(73, 0.21), matrix=(2.24, 0.38))
    >>> found.young.round(1).tolist()
    [16.0, 3.5, 3.5]
    """
    fourth, share = tensors.fourth_order(tensor), volume_fraction(fraction, densities)
    model = Model.of(fiber, matrix, aspect_ratio, counts)
    return Stiffness(model.tensor(fourth, share), share, model)
