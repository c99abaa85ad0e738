"""What other parts may use of this one beyond its public names. None of it is public."""

from ._files import (
    as_sample,
    content_of,
    result_in,
    run_on_file,
    run_to_file,
    save,
    save_summary,
    traces_in,
)
from ._fitting import fitted
from ._geometry import Geometry, finest_spacing
from ._operations import (
    FIBRES,
    FIELD,
    LABELS,
    MARKS,
    MASK,
    MESH,
    MISSING,
    OPERATIONS,
    SPECIMEN,
    default_of,
)
from ._result import Result
from ._runner import run
from ._scratch import scratch_folder
from ._selections import grey
from ._targets import targets_for
