"""The napari widgets.

A script sets `widget.<control>.value`, calls `run()` and `wait()`, and reads `widget.layers`.
"""

from .._core.docstrings import complete as _complete
from ._compare.widget import CompareWidget
from ._diffusion.widget import DiffusionWidget
from ._gaussian.widget import GaussianWidget
from ._inpaint.widget import InpaintWidget
from ._measure.widget import MeasureWidget
from ._open.widget import OpenWidget
from ._orientation.widget import OrientationWidget
from ._stiffness.widget import StiffnessWidget
from ._study.widget import StudyWidget
from ._trace.widget import TraceWidget

__all__ = [
    "CompareWidget",
    "DiffusionWidget",
    "GaussianWidget",
    "InpaintWidget",
    "MeasureWidget",
    "OpenWidget",
    "OrientationWidget",
    "StiffnessWidget",
    "StudyWidget",
    "TraceWidget",
]

_complete(__name__)
