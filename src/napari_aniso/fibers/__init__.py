"""Segmentation of fibres, and statistics of their directions."""

from ._measure import angle_to, histogram, measure, orientation_tensor, pole_figure
from ._measurements import Measurements
from ._segment import segment

__all__ = [
    "Measurements",
    "angle_to",
    "histogram",
    "measure",
    "orientation_tensor",
    "pole_figure",
    "segment",
]
