"""Opaque fibres that hide each other, as pairs of parallel edges."""
