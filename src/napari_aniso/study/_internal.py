"""What other parts may use of this one beyond its public names. None of it is public."""

from ._file import ENDING
from ._recovery import forget_unsaved, keep_unsaved, left_unsaved
from ._running import analysed, volume_of
from ._sources import images_in, stamp_of
