"""What other parts may use of this one beyond its public names. None of it is public."""

from ._blocks import known_values
from ._diameter import Surveys, doubts_about_size, survey_frames
from ._estimate import checked_length, checked_polarity, voxels_in
from ._field import (
    FIBRE,
    MATRIX,
    OUTSIDE,
    PARTICLE,
    PORE,
    channels_to_save,
    checkpoint_field,
    scaled_material,
    split_channels,
    with_arrays,
    with_spacing,
)
from ._hessian import tube_shape
from ._material import Material
from ._overlays import blanked, overlays_in
from ._ridges import smoothed
from ._survey import LEAST_EXPLAINED, Survey, blurred_section
