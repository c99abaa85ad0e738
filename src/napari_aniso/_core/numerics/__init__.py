"""Numerics that several parts share: lattice filters, eigenproblems, borders and resampling."""
