"""Colour codes, legends and plots. Nothing here needs Qt."""

from ._colours import direction_colours, direction_map
from ._legend import draw_legend

__all__ = ["direction_colours", "direction_map", "draw_legend"]
