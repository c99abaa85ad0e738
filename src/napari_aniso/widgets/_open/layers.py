"""The layers that show an opened file."""

import itertools

from ... import io
from ...batch import Recipe
from ...display._internal import limits
from ...io._internal import NO_UNIT, UNITS, is_rgb, volume_as_field
from .._base.directions import reopened_map
from .._base.source import METADATA_KEY
from .._base.task import NewLayer

_CHANNEL_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")


def layers_of(volume: io.Volume, name: str) -> dict[str, NewLayer]:
    axes, sizes = volume.axes.replace("c", ""), iter(volume.spacing)
    unit = volume.unit if volume.unit in UNITS else NO_UNIT
    arguments = {
        "name": name,
        "scale": [1 if label == "t" else next(sizes) for label in axes],
        "units": [NO_UNIT if label == "t" else unit for label in axes],
        "axis_labels": tuple(axes),
    }
    if volume._field is not None:
        recipe = volume.recipe and Recipe.from_dict(volume.recipe).to_dict()
        picture, look = reopened_map(field := volume_as_field(volume), recipe)
        record = {METADATA_KEY: {"field": field, "recipe": recipe}}
        return {"directions": ("image", picture, arguments | look | {"metadata": record})}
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
        look = {"rgb": is_rgb(volume)}
        if not look["rgb"]:
            look["contrast_limits"] = limits(one)
        if len(channels) > 1:
            look |= {"name": f"{name} {role}", "blending": "additive", "colormap": colour}
        layers[role] = "image", one, arguments | look
    return layers
