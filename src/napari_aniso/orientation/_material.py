"""What an image shows, as a survey finds it and a saved field holds it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Figure(NamedTuple):
    """A figure that only one kind of image has, with the power of the unit of length in it."""

    name: str
    value: float
    power: int = 0

    def caption(self, unit: str) -> str:
        units = {-2: f" (1/{unit}²)", 0: "", 1: f" ({unit})", 2: f" ({unit}²)"}
        return self.name + units[self.power]


@dataclass(frozen=True)
class Material:
    """The kind of image, and the polarity and diameter of its fibres.

    `survey` returns it, and `analyze` and `trace` take it.

    Attributes
    ----------
    kind : str
        "resolved" is CT or fluorescence in which single fibres show. "surface" is an SEM image or
        a photograph, in which fibres hide each other. "section" is a cut across fibres. "texture"
        is tows or tissue, whose single fibres do not show.
    polarity : {"bright", "dark"}
        Whether the fibres are brighter or darker than what surrounds them.
    diameter : float
        The median by length, in the units of the spacing. It is that of the circle with the
        cross-section's area, a bore included. On a surface it is the width. A texture has NaN.
    diameters : tuple of float
        One for each population of fibres, from thin to thick.
    reasons : dict
        For "kind", "polarity" and "diameter": sentences with the evidence and the runner-up.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> material = fibers.survey(phantoms.sparse_fibers((200, 200), 6, noise=0.2).image)
    >>> material.kind, material.polarity, round(material.diameter)
    ('resolved', 'bright', 6)
    """

    kind: str
    polarity: str
    diameter: float
    diameters: tuple[float, ...] = ()
    reasons: dict[str, str] = field(default_factory=dict, hash=False)
    # For each of the `diameters`: "solid", "hollow" or "flat". Unknown ones count as solid.
    _shapes: tuple[str, ...] = field(default=(), repr=False)
    # Those of the whole image, once it has been analysed.
    _figures: tuple[Figure, ...] = field(default=(), repr=False, compare=False)

    def _figures_in(self, unit: str) -> dict[str, float]:
        return {one.caption(unit): one.value for one in self._figures}


def lacks_single_fibres(material: Material | None) -> bool:
    """Tell whether it is a texture, which has no diameter and no fibre fraction."""
    return material is not None and math.isnan(material.diameter)
