"""The napari widgets.

A script sets `widget.<control>.value`, calls `run()` and `wait()`, and reads `widget.layers`.
"""

from ._compare import CompareWidget
from ._diffusion import DiffusionWidget
from ._gaussian import GaussianWidget
from ._inpaint import InpaintWidget
from ._measure import MeasureWidget
from ._open import OpenWidget
from ._orientation import OrientationWidget

__all__ = [
    "CompareWidget",
    "DiffusionWidget",
    "GaussianWidget",
    "InpaintWidget",
    "MeasureWidget",
    "OpenWidget",
    "OrientationWidget",
]
