"""What other parts may use of this one beyond its public names. None of it is public."""

from ._comparison import AGREEMENT_DEGREES, Comparison, compare
from ._doubts import NO_FIBRES
from ._examine import SHORTEST
from ._maps import by_distance
from ._measure import bins_for
from ._prepared import ESTIMATORS, SPECIMENS, Prepared, Wishes, prepared
from ._tracing.lines import Lines
from ._tracing.painting import looked_up
