"""What other parts may use of this one beyond its public names. None of it is public."""

from . import _purposes as purposes
from ._diffuse import MOST_FRAMES
from ._diffusivities import FALLING, NAMES
from ._equation import Equation
from ._groups import diffusivity_of, measure_detector
from ._inpaint import DEFAULT_MODEL
from ._models import CHOICES, MODELS, length_powers
from ._schemes import SCHEMES
