"""Models and times for people who know what they want, but not which equation gives it."""

from typing import NamedTuple

from ._models import CoherenceEnhancing, EdgeEnhancing, Frobenius, Isotropic, Model, length_powers


class Purpose(NamedTuple):
    model: Model
    # At the usual strength, for a spacing of 1.
    time: float


PURPOSES = {
    "remove noise": Purpose(EdgeEnhancing(), 2),
    "keep edges": Purpose(Isotropic(), 6),
    "join fibres": Purpose(CoherenceEnhancing(), 10),
    "keep ramps": Purpose(Frobenius(), 10),
}
WEAKEST, USUAL, STRONGEST = 1, 4, 10


def time_for(purpose: str, strength: float, model: Model, finest_spacing: float) -> float:
    """Each step of strength doubles it."""
    power = length_powers(model)["time"]
    return float(f"{PURPOSES[purpose].time * 2 ** (strength - USUAL) * finest_spacing**power:.3g}")
