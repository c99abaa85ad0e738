"""What other parts may use of this one beyond its public names. None of it is public."""

from ._diameter import BLURRED, Surveys, ridge_surveyor, survey_frames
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
from ._material import Figure, Material, lacks_single_fibres
from ._ridge_sampling.blocks import (
    Block,
    binned,
    block_of,
    box_at,
    known_values,
    noise_sd,
    spread_sites,
)
from ._ridge_sampling.candidates import weighted_quantile
from ._ridge_sampling.crests import crests
from ._ridge_sampling.drawing import Drawing, Pen
from ._ridge_sampling.noise import noise_by_level
from ._ridge_sampling.overlays import blanked, overlays_in, reader_without_overlays
from ._ridge_sampling.pieces import Pieces, as_volume, lifted, noise_gain, sharpened, smoothed
from ._ridge_sampling.populations import Population
from ._ridge_sampling.survey import TWO_SIZES, Survey, factor_between
