"""What other parts may use of this one beyond its public names. None of it is public."""

from ._atomic import PathLike, check_free, replacing, wrap_write_errors
from ._csv import as_cell, write_csv
from ._exports import Findings
from ._formats import (
    IMAGE,
    MAPPED,
    STIFFNESS,
    STUDY,
    TABLE,
    TRACES,
    Format,
    format_of,
    formats_for,
    read_stored,
    readable_endings,
    writer_for,
)
from ._meshes import MESH_ENDINGS
from ._notes import axis_names, field_as_volume, on_axes, volume_as_field
from ._predictions import Predicted
from ._raw_names import RAW_ENDINGS, guessed_layout, is_raw
from ._saved_analysis import material_as_data, material_from_data
from ._sources import Planes
from ._stored import series_in
from ._text import read_text, readable_name
from ._tiff import read_tiff
from ._traces import Traced
from ._volume import (
    NO_UNIT,
    UNITS,
    described,
    in_seconds,
    is_rgb,
    plain_unit,
    shown_unit,
    unit_factor,
)
from ._write import check_replaceable
from ._zarr import fill, write_zarr
