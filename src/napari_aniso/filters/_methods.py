"""The algorithms that users choose from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lattice:
    """A chain of 1-D Gaussians along integer steps, so that nothing is interpolated.

    The steps come from Selling's decomposition of the covariance (Fehrenbach and Mirebeau 2014).
    This extends the triple-axis filter of Lam and Shi (2007) to any elongation, and to 3D.
    """
