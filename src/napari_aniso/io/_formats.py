"""The table of formats. It serves reading, writing, the command's --format and the file dialogs."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._arrays import read_npy, read_npz
from ._ct_volumes import read_pcr, read_txm, read_vgi, read_vol
from ._dicom import is_dicom, read_dicom
from ._exports import Findings, save_study_groups, save_study_report, save_study_table
from ._hdf5 import read_hdf5
from ._meshes import ABAQUS_ENDING
from ._metaimage import read_metaimage
from ._microscopes import read_czi, read_lif, read_nd2
from ._mrc_nifti import read_mrc, read_nifti
from ._nrrd import read_nrrd
from ._numbering import PICTURES, TIFFS
from ._pictures import read_picture
from ._predictions import Predicted
from ._skyscan import is_skyscan, read_skyscan
from ._slices import read_slices, write_slices
from ._stored import Series, Stored, chosen
from ._tiff import read_companion, read_tiff, write_ome_tiff
from ._traces import Traced
from ._zarr import is_unfinished, is_zarr, read_zarr, write_zarr

# What a file can hold. A field is saved as an image.
IMAGE, TABLE, TRACES, STUDY = "image", "measurements", "traces", "study"
STIFFNESS, MAPPED = "stiffness", "mapped"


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
        From a path to a `Stored`. If the format can hold several images, it also takes `series`.
    writers : dict
        A function for each kind of content that it holds. That for an image takes a path, a
        `Volume`, the number of threads and a progress callback. The others take the content, a
        path, and whether to overwrite.
    recognises : function, optional
        Whether a file or folder is of this format, whatever its ending.
    """

    name: str
    title: str
    endings: tuple[str, ...]
    read: Callable[..., Stored] | None = None
    writers: Mapping[str, Callable[..., None]] = field(default_factory=dict)
    recognises: Callable[[Path], bool] | None = None

    def ends(self, path: Path) -> bool:
        name = path.name.lower()
        return any(name.endswith(one) if one else not path.suffix for one in self.endings)


_PLOTS: dict[str, Callable[..., None]] = {TABLE: Findings.save_plot} | dict.fromkeys(
    (STIFFNESS, MAPPED), Predicted.save_plot
)
# Where several fit, the first is taken.
FORMATS = (
    Format("tif", "OME-TIFF", (".ome.tif", *TIFFS), read_tiff, {IMAGE: write_ome_tiff}),
    Format("zarr", "OME-Zarr", (".zarr",), read_zarr, {IMAGE: write_zarr}, is_zarr),
    Format("skyscan", "SkyScan folder", (".log",), read_skyscan, recognises=is_skyscan),
    Format("dicom", "DICOM series", (".dcm", ".dicom", ".ima"), read_dicom, recognises=is_dicom),
    Format("slices", "Folder of slices", ("",), read_slices, {IMAGE: write_slices}, Path.is_dir),
    Format("ome", "OME companion", (".companion.ome",), read_companion),
    Format("lsm", "Zeiss LSM", (".lsm",), read_tiff),
    Format("picture", "Picture", PICTURES, read_picture),
    Format("nrrd", "NRRD", (".nrrd", ".nhdr"), read_nrrd),
    Format("mha", "MetaImage", (".mha", ".mhd"), read_metaimage),
    Format("vgi", "VGStudio header", (".vgi",), read_vgi),
    Format("pcr", "Waygate header", (".pcr",), read_pcr),
    Format("vol", "CT volume", (".vol",), read_vol),
    Format("txm", "Zeiss X-ray", (".txm", ".txrm"), read_txm),
    Format("h5", "HDF5 or NeXus", (".h5", ".hdf5", ".hdf", ".nxs", ".nx"), read_hdf5),
    Format("czi", "Zeiss CZI", (".czi",), read_czi),
    Format("lif", "Leica LIF", (".lif",), read_lif),
    Format("nd2", "Nikon ND2", (".nd2",), read_nd2),
    Format("mrc", "MRC", (".mrc", ".map", ".rec"), read_mrc),
    Format("nii", "NIfTI", (".nii", ".nii.gz"), read_nifti),
    Format("npy", "NumPy array", (".npy",), read_npy),
    Format("npz", "NumPy archive", (".npz",), read_npz),
    Format(
        "html",
        "Report",
        (".html",),
        writers={
            TABLE: Findings.save_report,
            TRACES: Traced.save_report,
            STUDY: save_study_report,
            STIFFNESS: Predicted.save_report,
            MAPPED: Predicted.save_report,
        },
    ),
    Format("summary", "Summary", (".summary.csv",), writers={TRACES: Traced.save_summary}),
    Format("histogram", "Histogram", (".histogram.csv",), writers={TABLE: Findings.save_histogram}),
    Format("poles", "Pole figure", (".poles.csv",), writers={TABLE: Findings.save_pole_figure}),
    Format(
        "boundary", "Angle to boundary", (".boundary.csv",), writers={TABLE: Findings.save_boundary}
    ),
    Format("groups", "Groups", (".groups.csv",), writers={STUDY: save_study_groups}),
    Format("profile", "Profile", (".profile.csv",), writers={STIFFNESS: Predicted.save_profile}),
    Format("points", "Points", (".points.csv",), writers={TRACES: Traced.save_points}),
    Format(
        "csv",
        "Table",
        (".csv",),
        writers={
            TABLE: Findings.save_table,
            TRACES: Traced.save_table,
            STUDY: save_study_table,
            STIFFNESS: Predicted.save_constants,
            MAPPED: Predicted.save_mesh,
        },
    ),
    Format("vtp", "Lines for ParaView", (".vtp", ".vtk"), writers={TRACES: Traced.save_polylines}),
    Format("traces", "Traces to reopen", (".traces.npz", ".npz"), writers={TRACES: Traced.save}),
    Format("png", "Plot", (".png",), writers=_PLOTS),
    Format("svg", "Plot", (".svg",), writers=_PLOTS),
    Format("vtu", "Grid for ParaView", (".vtu", ".vtk"), writers={TABLE: Findings.save_grid}),
    Format("vtu", "Mesh for ParaView", (".vtu",), writers={MAPPED: Predicted.save_mesh}),
    Format("abaqus", "Input for Abaqus", (ABAQUS_ENDING,), writers={MAPPED: Predicted.save_mesh}),
    Format("calculix", "Input for CalculiX", (".inp",), writers={MAPPED: Predicted.save_mesh}),
)


def formats_for(content: str) -> list[Format]:
    """Return the formats that `content` can be written in."""
    return [one for one in FORMATS if content in one.writers]


def readable_endings() -> list[str]:
    files = (one for one in FORMATS if one.read)
    return [ending for one in files for ending in one.endings if ending]


def format_of(path: Path) -> Format:
    """Return the format in which a file or folder is read."""
    if is_unfinished(path):
        raise ValueError(
            "it is the partial result of a run that did not end. Start that run again to finish it."
        )
    readers = [one for one in FORMATS if one.read]
    by_ending = (one for one in readers if path.is_file() and path.suffix and one.ends(path))
    by_content = (one for one in readers if one.recognises and one.recognises(path))
    if (found := next(by_ending, None) or next(by_content, None)) is None:
        raise ValueError(
            f"{path.suffix or 'a name without an ending'} says nothing of its layout. For raw "
            f"values, give their shape and dtype. Known kinds are {', '.join(readable_endings())}, "
            "and folders of slices."
        )
    return found


def read_stored(path: Path, series: Series) -> Stored:
    read = format_of(path).read
    assert read is not None
    if "series" in inspect.signature(read).parameters:
        return read(path, series)
    chosen(series, [path.name], [1])
    return read(path)


def writer_for(path: Path, content: str) -> Callable[..., Any]:
    for one in formats_for(content):
        if one.ends(path):
            return one.writers[content]
    endings = (one.endings[0] or "no ending for a folder of slices" for one in formats_for(content))
    raise ValueError(f"Cannot write this result to {path.name}. Use one of: {', '.join(endings)}.")
