"""What other parts may use of this one beyond its public names. None of it is public."""

from ._cell_data import (
    COMPONENTS,
    COVERAGE,
    DIFFERENCE,
    ELEMENT_ID,
    FEW_FIBRES,
    FILLED,
    FRACTION,
    NODE_ID,
    OFFSET,
    SIMULATED,
    THICKNESS,
    by_element,
    element_ids,
    meshio_module,
    node_ids,
)
from ._constituents import FIBRES, MATRICES, Typical, constituent_in
from ._constituents import checked as checked_constituent
from ._elements import SHELLS, are_shells, outer_triangles
from ._layout import points_of
from ._measured import check_is_modelled
from ._placing import checked_transform, numbers_in, transform_in
from ._sections import Sections, sections_of
from ._simulated import through_thickness
