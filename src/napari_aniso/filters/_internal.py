"""What other parts may use of this one beyond its public names. None of it is public."""

from ._methods import (
    INTERPOLATIONS,
    METHODS,
    Hybrid,
    Method,
    check_takes_chunks,
    checked_method,
    is_recursive,
)
from ._plans import kernel_for
