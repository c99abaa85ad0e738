"""MRC and NIfTI, which both have a short binary header before their values."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.execution.cautions import Caution
from ._sources import RawFile, as_lazy
from ._stored import STRETCHED, Stored, axis_lengths, library, spatial_names, tell

# IMOD puts this number at this byte of the header. The first bit after it marks signed bytes.
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 152
_FIRST_STANDARD = 20140


def read_mrc(path: Path) -> Stored:
    mrcfile = library("mrcfile", "microscopy")
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header, voxel = file.header, file.voxel_size
    shape, dtype = (
        mrcfile.utils.data_shape_from_header(header),
        mrcfile.utils.data_dtype_from_header(header),
    )
    source = RawFile(path, tuple(shape), dtype, header.nbytes + int(header.nsymbt))
    if dtype == np.int8 and not _has_signed_bytes(header, source):
        source = dataclasses.replace(source, dtype=np.dtype(np.uint8))
    data = as_lazy(source)
    # Its columns, rows and sections may run along any of x, y and z.
    order = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    names = "".join("xyz"[k - 1] for k in order) if sorted(order) == [1, 2, 3] else "zyx"
    axes = {2: "yx", 3: names, 4: "t" + names}[len(shape)]
    sizes = {name: float(f"{float(voxel[name]):.7g}") for name in "xyz" if voxel[name] > 0}
    firsts = dict(zip(names, (header.nzstart, header.nystart, header.nxstart), strict=True))
    starts = {name: float(header.origin[name] or firsts[name] * one) for name, one in sizes.items()}
    text = (
        "The voxel size is exactly 1 Å, which programs write if they know none. Give the spacing."
    )
    doubt = Caution(text, "voxel_size_assumed", STRETCHED) if set(sizes.values()) == {1} else None
    return Stored(data, axes, sizes, "Å" if sizes else None, starts, size_doubt=doubt)


def _has_signed_bytes(header: Any, source: RawFile) -> bool:
    """The standard says that bytes are signed. ITK and older programs write them unsigned."""
    order = "big" if header.mode.dtype.str[0] == ">" else "little"
    stamp, flags = (
        int.from_bytes(header.tobytes()[start : start + 4], order)  # type: ignore[arg-type]
        for start in (_IMOD_PLACE, _IMOD_PLACE + 4)
    )
    if stamp == _IMOD_STAMP:
        return bool(flags & 1)
    # A maximum below the minimum means that neither is known.
    if header.dmin < header.dmax and (header.dmin < 0) != (header.dmax > 127):
        return bool(header.dmin < 0)
    signed = source[tuple(side // 2 for side in source.shape[:-2])]
    if signed.min(initial=0) >= 0:
        return bool(header.nversion >= _FIRST_STANDARD)
    # Read the wrong way, the values jump wherever they wrap round.
    jumps = [np.abs(np.diff(one.astype(np.int16))).sum() for one in (signed, signed.view(np.uint8))]
    is_signed = bool(jumps[0] <= jumps[1])
    tell(
        "The file does not say whether its bytes have a sign. They were read "
        f"{'with' if is_signed else 'without'} one, which gives the smoother image.",
        "sign_assumed",
    )
    return is_signed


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
