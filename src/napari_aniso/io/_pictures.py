"""PNG, JPEG and BMP. Their resolution is for print, so only an SEM's side file gives a size."""

from pathlib import Path

import imageio.v3 as imageio
import numpy as np
from PIL import Image

from ._sem import from_side_file
from ._stored import Stored


def read_picture(path: Path) -> Stored:
    with Image.open(path) as picture:
        mode, is_png = picture.mode, picture.format == "PNG"
    with path.open("rb") as file:
        is_deep = is_png and file.read(25)[24] == 16 and not mode.startswith("I")
    if is_deep:  # Pillow would cut its channels to 8 bits.
        from imagecodecs import png_decode

        data = png_decode(path.read_bytes())
    else:
        data = imageio.imread(
            path, plugin="pillow", index=0, mode="RGB" if mode in ("P", "CMYK") else None
        )
    is_grey = data.ndim == 3 and (data.shape[-1] == 2 or (mode == "P" and _has_grey_palette(path)))
    data = np.ascontiguousarray(data[..., 0]) if is_grey else data
    return Stored(data, "yxc"[: data.ndim], **from_side_file(path, data.shape[1]))


def picture_kind(path: Path) -> tuple:
    """Return what tells pictures of another shape or type apart, without decoding them."""
    with Image.open(path) as picture:
        return picture.size[::-1], picture.mode


def _has_grey_palette(path: Path) -> bool:
    with Image.open(path) as picture:
        return not np.ptp(np.reshape(picture.getpalette("RGB") or [0] * 3, (-1, 3)), axis=1).any()
