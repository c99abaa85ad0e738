"""The Nonlinear diffusion widget."""
