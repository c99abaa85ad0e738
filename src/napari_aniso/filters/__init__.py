"""Anisotropic Gaussian filters."""

from ._gaussian import gaussian, gaussian_nd
from ._methods import Lattice

__all__ = ["Lattice", "gaussian", "gaussian_nd"]
