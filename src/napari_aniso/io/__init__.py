"""Reading and writing images, orientation results, tables and reports."""

from ._csv import write_csv
from ._exports import write_plot, write_report, write_vtk
from ._read import read, read_field
from ._volume import Volume
from ._write import write

__all__ = [
    "Volume",
    "read",
    "read_field",
    "write",
    "write_csv",
    "write_plot",
    "write_report",
    "write_vtk",
]
