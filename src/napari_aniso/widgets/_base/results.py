"""The layers that a widget has added: which of them a new run replaces, and their names."""

from typing import Any

from ...display._internal import steps_in
from .following import follow_source
from .layers import METADATA_KEY, record_of
from .painting import image_painted_on


class Replaceable:
    """A run replaces the last on the same image, unless that was kept, renamed or painted on."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        # The id and the name of a layer, by its source, its role and the name that it was to get.
        self._layers: dict[tuple, tuple[str, str]] = {}

    def keep(self, *_: object) -> None:
        self._layers.clear()

    def add(self, role: str, kind: str, data: Any, arguments: dict[str, Any]) -> Any:
        layers, record = self._viewer.layers, arguments.get("metadata", {}).get(METADATA_KEY, {})
        key = record.get("source_id"), role, arguments["name"]
        earlier = self._layers.pop(key, None)
        old = next((one for one in layers if (str(one.unique_id), one.name) == earlier), None)
        # What was made from a layer still refers to it.
        if old is not None and any(
            "history" in record_of(one) and record_of(one).get("source_id") == str(old.unique_id)
            for one in layers
        ):
            old = None
        name = arguments["name"]
        if name in layers and layers[name] != old:
            name += _difference(record, record_of(layers[name]))
        layer = getattr(self._viewer, f"add_{kind}")(data, **arguments | {"name": name})
        if old is not None:
            layers.remove(old)
            layer.name = name
            layers.selection.active = layer
        follow_source(self._viewer, layer)
        # Corrections outlast a new run, so their layers need not.
        if kind == "labels" and image_painted_on(layer) is None:
            layer.events.paint.connect(self.keep)
        self._layers[key] = str(layer.unique_id), layer.name
        return layer


def _difference(new: dict[str, Any], old: dict[str, Any]) -> str:
    """Return the first settings in which two results differ, to go after a name."""
    ours, theirs = (
        {k: v for step in steps_in(one.get("recipe")) for k, v in step["arguments"].items()}
        for one in (new, old)
    )
    words = []
    for name, value in ours.items():
        value = value["type"] if isinstance(value, dict) else value
        if ours[name] != theirs.get(name) and isinstance(value, str | int | float):
            words.append(
                f"{name.replace('_', ' ')} {value if isinstance(value, str) else f'{value:.3g}'}"
            )
    return f" ({', '.join(words[:2])})" * bool(words)
