"""Reading the mesh of a Nastran file."""

import re
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from ..mechanics._internal import ELEMENT_ID, NODE_ID, meshio_module
from ._text import read_text

NASTRAN_ENDINGS = ".bdf", ".nas", ".fem"
_MOST_BYTES = 2**32


def read_nastran(path: Path) -> Any:
    """meshio needs both marks around the bulk data, and may never return without the last."""
    text = read_text(path, _MOST_BYTES).replace("\r\n", "\n").replace("\r", "\n")
    if not re.search(r"(?m)^\s*BEGIN BULK", text):
        text = f"BEGIN BULK\n{text}\nENDDATA\n"
    if not re.search(r"(?m)^ENDDATA", text):
        raise ValueError("it has no ENDDATA, so it is cut off.")
    if not re.search(r"(?m)^GRID", text):
        raise ValueError("it has no nodes (GRID).")
    mesh = meshio_module().nastran.read(StringIO(text))
    if np.any(mesh.point_data.pop("nastran:ref", 0)):
        raise ValueError(
            "some of its nodes are given in a coordinate system of their own. Have the "
            "preprocessor write them in the basic system."
        )
    mesh.point_data[NODE_ID], mesh.cell_data[ELEMENT_ID] = mesh.points_id, mesh.cells_id
    return mesh
