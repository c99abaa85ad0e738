"""The layers that show an opened file."""

import itertools
import re
from pathlib import Path
from typing import Any

from ... import io
from ...batch import Recipe
from ...batch._internal import Geometry, result_in
from ...display._internal import limits, lit_map, shading_of
from ...io._internal import is_rgb
from .._base.directions import MAP_LOOK, map_notes
from .._base.layers import METADATA_KEY
from .._base.placement import placement_of
from .._base.task import NewLayer

_CHANNEL_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")


def layers_of(volume: io.Volume, path: Path) -> dict[str, NewLayer]:
    name = re.sub(
        r"(?i)\.(ome|nii|companion)$",
        "",
        path.absolute().stem if path.is_file() else path.absolute().name.removesuffix(".zarr"),
    )
    result, labels = result_in(volume), volume.axes.replace("c", "")
    arguments = {"name": name, **placement_of(Geometry.of(volume), labels)}
    record: dict[str, Any] = {"recipe": Recipe._of(result).to_dict() if result.history else None}
    if volume._field is not None:
        shading = shading_of(result.field)
        arguments["metadata"] = {METADATA_KEY: record | map_notes(result, shading)}
        picture = lit_map(result.field, shading.brightness)
        return {"directions": ("image", picture, arguments | MAP_LOOK)}
    if volume.channel_axis is None or is_rgb(volume):
        arguments["metadata"] = {METADATA_KEY: record | {"history": result.history}}
    data, channel = volume.data, volume.channel_axis
    if channel is None or is_rgb(volume):
        channels = {"image": data}
    else:
        channels = {
            f"channel {k}": data[(slice(None),) * channel + (k,)]
            for k in range(data.shape[channel])
        }
    layers: dict[str, NewLayer] = {}
    for (role, one), colour in zip(channels.items(), itertools.cycle(_CHANNEL_COLOURS)):
        look: dict[str, Any] = {"rgb": is_rgb(volume)}
        if not look["rgb"]:
            look["contrast_limits"] = limits(one)
        if len(channels) > 1:
            look |= {"name": f"{name} {role}", "blending": "additive", "colormap": colour}
        layers[role] = "image", one, arguments | look
    return layers
