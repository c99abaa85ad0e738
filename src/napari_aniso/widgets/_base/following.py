"""Keeping results on their image when its scale, unit or position is corrected."""

from typing import Any

import numpy as np

from .layers import source_layer
from .placement import Placement

PLACE_ATTRIBUTES = "scale", "translate", "rotate", "shear", "affine", "units"


def _move_onto(layer: Any, source: Any) -> None:
    """Give a layer the place of another with as many axes."""
    own = Placement.of(layer).arguments()
    wanted = Placement.of(source).arguments()
    for name in PLACE_ATTRIBUTES:
        if not np.array_equal(own[name], wanted[name]):
            setattr(layer, name, wanted[name])


def follow_source(viewer: Any, layer: Any) -> None:
    """If a result lies on its image, keep it there. That outlasts the widget that made it."""
    source = source_layer(viewer, layer)
    if source is None or not _lies_at(layer, place := Placement.of(source)):
        return

    def follow(*_: object) -> None:
        nonlocal place
        # One that the user has moved away stays where it is.
        if _lies_at(layer, place) and source.ndim == layer.ndim:
            _move_onto(layer, source)
        place = Placement.of(source)

    def release(event: Any) -> None:
        if event.value in (layer, source):
            viewer.layers.events.removed.disconnect(release)
            for name in PLACE_ATTRIBUTES:
                getattr(source.events, name).disconnect(follow)

    viewer.layers.events.removed.connect(release)
    for name in PLACE_ATTRIBUTES:
        getattr(source.events, name).connect(follow)


def _lies_at(layer: Any, place: Placement) -> bool:
    own = Placement.of(layer)
    return own.units == place.units and np.allclose(
        own.matrix(own.units), place.matrix(own.units), 1e-9, 0
    )
