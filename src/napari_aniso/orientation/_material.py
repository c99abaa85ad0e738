"""What an image shows, as a survey finds it and a saved field holds it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Material:
    """The kind of image, and the polarity and diameter of its fibres.

    `survey` returns it, and `analyze` and `trace` take it.

    Attributes
    ----------
    kind : str
        "resolved" is CT or fluorescence in which single fibres show.
    polarity : {"bright", "dark"}
        Whether the fibres are brighter or darker than what surrounds them.
    diameter : float
        The median by length, in the units of the spacing. It is that of the circle with the
        cross-section's area, a bore included.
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
