"""The algorithms that users choose from."""

from dataclasses import dataclass
from typing import Any

from .._core import checks

INTERPOLATIONS = ("nearest", "linear", "cubic")


@dataclass(frozen=True)
class Lattice:
    """A chain of 1-D Gaussians along integer steps, so that nothing is interpolated.

    The steps come from Selling's decomposition of the covariance (Fehrenbach and Mirebeau 2014).
    This extends the triple-axis filter of Lam and Shi (2007) to any elongation, and to 3D. Above
    3D there is no such decomposition, and ``Naive("cubic")`` takes its place.
    """


@dataclass(frozen=True)
class Fourier:
    """Convolution with the sampled Gaussian through the fast Fourier transform."""


@dataclass(frozen=True)
class _Interpolating:
    interpolation: str = "linear"

    def __post_init__(self) -> None:
        checks.choice("interpolation", self.interpolation, INTERPOLATIONS)


@dataclass(frozen=True)
class Naive(_Interpolating):
    """Finite 1-D Gaussians along the triangular factorisation (Lampert and Wirjadi 2006).

    Every tap is interpolated, so the time grows with sigma. `interpolation` is "nearest",
    "linear" or "cubic" (a spline).
    """


@dataclass(frozen=True)
class Rotated(_Interpolating):
    """Rotate the image, filter it recursively along the axes, and rotate it back.

    The recursion is that of Young, van Vliet and van Ginkel (2002).
    """


@dataclass(frozen=True)
class _Sheared(_Interpolating):
    major_axis: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("major_axis", self.major_axis)


@dataclass(frozen=True)
class LineBuffer(_Sheared):
    """Recursive filters along oblique lines (Geusebroek, Smeulders and van de Weijer 2003).

    The forward and the backward recursion each interpolate when they read and when they write.
    The recursion is that of Young, van Vliet and van Ginkel (2002), with the borders of Triggs
    and Sdika (2006). With `major_axis`, the pass that needs no interpolation goes along the axis
    on which the kernel is widest, instead of along x (Keilmann et al. 2023).
    """


@dataclass(frozen=True)
class Geometric(_Sheared):
    """Shear the image, filter along the axes, and shear it back (Lampert and Wirjadi 2006).

    The options are those of `LineBuffer`.
    """


@dataclass(frozen=True)
class Hybrid(_Sheared):
    """`LineBuffer` without the interpolations between its two recursions (Keilmann et al. 2023).

    The options are those of `LineBuffer`.
    """


Method = Lattice | Fourier | Naive | Rotated | LineBuffer | Geometric | Hybrid
METHODS: tuple[type, ...] = Method.__args__


def checked_method(method: Any) -> Method:
    if not isinstance(method, Method):
        names = ", ".join(f"{kind.__name__}()" for kind in METHODS)
        raise TypeError(f"method must be one of {names} from napari_aniso.filters, not {method!r}.")
    return method


def is_recursive(method: Method) -> bool:
    """Such a filter has no finite reach, so it takes a frame in one piece."""
    return isinstance(method, Rotated | _Sheared)


def check_takes_chunks(method: Method) -> None:
    if is_recursive(method):
        raise ValueError(
            f"{type(method).__name__} cannot work chunk by chunk, because a recursion has no "
            "finite reach. Use Lattice, or load the image into memory."
        )
