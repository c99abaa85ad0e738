"""What other parts may use of this one beyond its public names. None of it is public."""

from ._checking.causes import NO_FIBRES
from ._corrections import FIBRES as FIBRE_STROKES
from ._corrections import SPECIMEN as SPECIMEN_STROKES
from ._corrections import TARGETS, Patch, Stroke, corrected, corrections_in_words, patches_of
from ._corrections import WIDTHS as WIDTH_STROKES
from ._material.survey import KINDS
from ._overrides import ESTIMATORS, SPECIMENS, Overrides
from ._plan import Plan, make_plan
from ._segmentation.labels import phases_of
from ._statistics.comparison import AGREEMENT_DEGREES, Comparison, compare
from ._statistics.fields import checked_field
from ._statistics.grids import in_specimen
from ._statistics.maps import by_distance
from ._statistics.measure import TRACED, bins_for
from ._statistics.reduction import reduced
from ._statistics.sums import Sums
from ._statistics.sums import merged as merged_sums
from ._tracing.lines import Lines
from ._tracing.painting import looked_up
