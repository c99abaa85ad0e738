"""MRC and NIfTI, which both have a short binary header before their values."""

import math
from pathlib import Path

import numpy as np

from .._core import checks
from ._sources import RawFile, as_lazy
from ._stored import Stored, axis_lengths, library, spatial_names


def read_mrc(path: Path) -> Stored:
    mrcfile = library("mrcfile", "microscopy")
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header, voxel = file.header, file.voxel_size
    shape, dtype = (
        mrcfile.utils.data_shape_from_header(header),
        mrcfile.utils.data_dtype_from_header(header),
    )
    data = as_lazy(RawFile(path, tuple(shape), dtype, header.nbytes + int(header.nsymbt)))
    # Its columns, rows and sections may run along any of x, y and z.
    order = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    names = "".join("xyz"[k - 1] for k in order) if sorted(order) == [1, 2, 3] else "zyx"
    axes = {2: "yx", 3: names, 4: "t" + names}[len(shape)]
    sizes = {name: float(f"{float(voxel[name]):.7g}") for name in "xyz" if voxel[name] > 0}
    firsts = dict(zip(names, (header.nzstart, header.nystart, header.nxstart), strict=True))
    starts = {name: float(header.origin[name] or firsts[name] * one) for name, one in sizes.items()}
    return Stored(data, axes, sizes, "Å" if sizes else None, starts)


def read_nifti(path: Path) -> Stored:
    image = library("nibabel", "microscopy").load(path)
    values, shape = image.dataobj, tuple(map(int, image.shape[::-1]))
    while len(shape) > 3 and shape[0] == 1:
        shape = shape[1:]
    axes, size = spatial_names(len(shape)), math.prod(shape) * values.dtype.itemsize
    if path.suffix.lower() == ".nii":
        data = as_lazy(RawFile(path, shape, values.dtype, values.offset))
    elif size > 1100 * path.stat().st_size:
        raise ValueError(f"its header claims shape {shape}, which is more than it can hold.")
    else:
        checks.fits_in_memory(
            2 * size, "This compressed file", "Unpack it, to have it read in parts."
        )
        data = values.get_unscaled().T.reshape(shape)
    if (values.slope, values.inter) != (1, 0):
        data = data * np.float32(values.slope) + np.float32(values.inter)
    lengths = [float(f"{one:.7g}") for one in axis_lengths(image.affine[:3, :3].T)]
    is_placed = image.header["sform_code"] or image.header["qform_code"]
    unit = image.header.get_xyzt_units()[0].replace("unknown", "")
    starts = dict(zip("xyz", image.affine[:3, 3].tolist(), strict=True)) if is_placed else {}
    return Stored(data, axes, dict(zip("xyz", lengths, strict=True)), unit, starts)
