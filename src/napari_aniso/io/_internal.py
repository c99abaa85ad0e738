"""What other parts may use of this one beyond its public names. None of it is public."""

from ._atomic import PathLike, check_free, explained, replacing
from ._csv import write_csv
from ._exports import TABLES, write_measurements
from ._notes import axis_names, named_spacing, volume_as_field
from ._raw_names import RAW_ENDINGS, guessed_layout
from ._sources import Planes
from ._text import read_text
from ._volume import NO_UNIT, UNITS, is_rgb
from ._write import as_volume, check_replaceable
from ._zarr import fill, write_zarr
