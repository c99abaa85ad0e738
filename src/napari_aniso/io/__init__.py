"""Reading and writing images, orientation results, tables and reports."""

from .._core.docstrings import complete as _complete
from ._csv import write_csv
from ._exports import write_plot, write_report, write_vtk
from ._meshes import read_mesh, write_mesh
from ._read import read, read_field, read_traces
from ._volume import Volume
from ._write import write, write_traces

__all__ = [
    "Volume",
    "read",
    "read_field",
    "read_mesh",
    "read_traces",
    "write",
    "write_csv",
    "write_mesh",
    "write_plot",
    "write_report",
    "write_traces",
    "write_vtk",
]

_complete(__name__)
