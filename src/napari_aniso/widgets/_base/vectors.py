"""Vectors layers that show what suits the view."""

from typing import Any

import numpy as np

_MOST_IN_3D = 400


def follow_view(viewer: Any, layer: Any, sides: np.ndarray | None = None) -> None:
    """In 3D display, thin the vectors out. Glyphs of cells with these `sides` go to every slice."""
    data, colours = np.array(layer.data), np.array(layer.edge_color)
    middles = data[:, 0] + data[:, 1] / 2

    def update(*_: object) -> None:
        shown, rows = data.copy(), np.arange(len(data))
        offset = viewer.dims.ndim - layer.ndim
        hidden = [axis - offset for axis in viewer.dims.not_displayed if axis >= offset]
        if sides is not None and hidden:
            place = np.array(layer.world_to_data(viewer.dims.point))[hidden]
            cells = ((one + 0.5) // sides[hidden] for one in (middles[:, hidden], place))
            rows = np.flatnonzero(np.equal(*cells).all(axis=1))
            shown[:, 0, hidden], shown[:, 1, hidden] = place.round(), 0
        elif sides is None and viewer.dims.ndisplay == 3 and layer.ndim > 2:
            rows = np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_IN_3D])
        if not np.array_equal(shown[rows], layer.data):
            layer.data = shown[rows]
            if len(rows):
                layer.edge_color = colours[rows]

    def stop(event: Any) -> None:
        if event.value == layer:
            for one in events:
                one.disconnect(update)
            viewer.layers.events.removed.disconnect(stop)

    events = viewer.dims.events.point, viewer.dims.events.order, viewer.dims.events.ndisplay
    for one in events:
        one.connect(update)
    viewer.layers.events.removed.connect(stop)
    update()
