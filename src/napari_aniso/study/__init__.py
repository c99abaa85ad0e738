"""Many samples with their groups, corrections and results, and the file that keeps them."""

from .._core.docstrings import complete as _complete
from ._sample import Sample
from ._study import Study

__all__ = ["Sample", "Study"]

_complete(__name__)
