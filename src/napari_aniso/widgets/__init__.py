"""The napari widgets.

A script sets `widget.<control>.value`, calls `run()` and `wait()`, and reads `widget.layers`.
"""

from ._compare import CompareWidget
from ._gaussian import GaussianWidget
from ._orientation import OrientationWidget

__all__ = ["CompareWidget", "GaussianWidget", "OrientationWidget"]
