"""Anisotropic Gaussian filters and fibre directions for 2D images and 3D volumes."""

__version__ = "0.1.0"
