"""The table of formats. It serves reading, writing, the command's --format and the file dialogs."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._arrays import read_npy, read_npz
from ._exports import Findings
from ._headers import read_metaimage, read_nrrd
from ._slices import PICTURES, TIFFS, read_picture, read_slices, write_slices
from ._tiff import read_tiff, write_ome_tiff
from ._volume import Volume
from ._zarr import is_unfinished, is_zarr, read_zarr, write_zarr

# What a file can hold. A field is saved as an image.
IMAGE, TABLE = "image", "measurements"


@dataclass(frozen=True)
class Format:
    """One kind of file.

    Attributes
    ----------
    name, title : str
        For the command's --format, and for people.
    endings : tuple of str
        In lower case. New files get the first.
    read : function, optional
        From a path to a `Volume`.
    writers : dict
        A function for each kind of content that it holds. That for an image takes a path, a
        `Volume`, the number of threads and a progress callback. The others take the content, a
        path, and whether to overwrite.
    recognises : function, optional
        For a format that is a folder: whether a folder is one.
    """

    name: str
    title: str
    endings: tuple[str, ...]
    read: Callable[..., Volume] | None = None
    writers: Mapping[str, Callable[..., None]] = field(default_factory=dict)
    recognises: Callable[[Path], bool] | None = None

    def ends(self, path: Path) -> bool:
        name = path.name.lower()
        return any(name.endswith(one) if one else not path.suffix for one in self.endings)


# Where several fit, the first is taken.
FORMATS = (
    Format("tif", "OME-TIFF", (".ome.tif", *TIFFS), read_tiff, {IMAGE: write_ome_tiff}),
    Format("zarr", "OME-Zarr", (".zarr",), read_zarr, {IMAGE: write_zarr}, is_zarr),
    Format("slices", "Folder of slices", ("",), read_slices, {IMAGE: write_slices}, Path.is_dir),
    Format("picture", "Picture", PICTURES, read_picture),
    Format("nrrd", "NRRD", (".nrrd", ".nhdr"), read_nrrd),
    Format("mha", "MetaImage", (".mha", ".mhd"), read_metaimage),
    Format("npy", "NumPy array", (".npy",), read_npy),
    Format("npz", "NumPy archive", (".npz",), read_npz),
    Format("html", "Report", (".html",), writers={TABLE: Findings.save_report}),
    Format("csv", "Table", (".csv",), writers={TABLE: Findings.save_table}),
    Format("png", "Plot", (".png",), writers={TABLE: Findings.save_plot}),
    Format("svg", "Plot", (".svg",), writers={TABLE: Findings.save_plot}),
    Format("vtu", "Grid for ParaView", (".vtu", ".vtk"), writers={TABLE: Findings.save_grid}),
)


def formats_for(content: str) -> list[Format]:
    """Return the formats that `content` can be written in."""
    return [one for one in FORMATS if content in one.writers]


def readable_endings() -> list[str]:
    files = (one for one in FORMATS if one.read and not one.recognises)
    return [ending for one in files for ending in one.endings]


def reader_for(path: Path) -> Callable[[Path, int], Volume]:
    if is_unfinished(path):
        raise ValueError(
            "it is the partial result of a run that did not end. Start that run again to finish it."
        )
    for one in FORMATS:
        fits = one.recognises(path) if one.recognises else path.is_file() and one.ends(path)
        if (read := one.read) and fits:
            takes_series = "series" in inspect.signature(read).parameters
            return read if takes_series else lambda path, _, read=read: read(path)  # type: ignore[misc]
    raise ValueError(
        f"{path.suffix or 'a name without an ending'} says nothing of its layout. For raw values, "
        f"give their shape and dtype. Known kinds are {', '.join(readable_endings())}."
    )


def writer_for(path: Path, content: str) -> Callable[..., Any]:
    for one in formats_for(content):
        if one.ends(path):
            return one.writers[content]
    endings = (one.endings[0] or "no ending for a folder of slices" for one in formats_for(content))
    raise ValueError(f"Cannot write this result to {path.name}. Use one of: {', '.join(endings)}.")
