"""The specimen and the fibres in an image, and statistics of their directions."""

from .._core.docstrings import complete as _complete
from ..orientation._internal import Material
from ._analysis import Analysis
from ._analyze import analyze, find_sections, find_specimen, survey
from ._cuts.sections import Sections
from ._mats.mat import Mat
from ._segmentation.segment import segment
from ._statistics.families import families
from ._statistics.maps import angle_to, boundary_angles, local_alignment, local_fraction
from ._statistics.measure import measure
from ._statistics.measurements import Measurements
from ._statistics.shortcuts import histogram, orientation_tensor, pole_figure
from ._tracing.trace import trace
from ._tracing.traces import Traces

__all__ = [
    "Analysis",
    "Mat",
    "Material",
    "Measurements",
    "Sections",
    "Traces",
    "analyze",
    "angle_to",
    "boundary_angles",
    "families",
    "find_sections",
    "find_specimen",
    "histogram",
    "local_alignment",
    "local_fraction",
    "measure",
    "orientation_tensor",
    "pole_figure",
    "segment",
    "survey",
    "trace",
]

_complete(__name__)
