"""Statistics of fibre directions."""

from ._statistics import histogram, orientation_tensor

__all__ = ["histogram", "orientation_tensor"]
