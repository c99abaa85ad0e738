"""The Anisotropic Gaussian widget."""
