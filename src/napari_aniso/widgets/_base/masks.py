"""Which mask belongs to which image."""

import weakref
from typing import Any

from .controls import LayerChoice, plain_label
from .form import Form
from .layers import record_of, source_layer

# For the widgets that share their masks: the id of each image's mask, by the id of that image.
_shared: dict[str, str | None] = {}
_sharing: "weakref.WeakSet[OwnMask]" = weakref.WeakSet()


class OwnMask:
    """Keeps a control on the mask of the chosen image, which also holds for its filtered versions.

    A line in the `form` names that mask, since the control may be folded away.
    """

    def __init__(self, viewer: Any, choice: LayerChoice, form: Form, is_shared: bool) -> None:
        self._viewer = viewer
        self._choice = choice
        self._image: str | None = None
        self._masks = _shared if is_shared else {}
        self._label = form.add_wide(plain_label())
        self._label.setStyleSheet("font-style: italic")
        self._label.hide()
        if is_shared:
            _sharing.add(self)
        choice.changed.connect(self._on_choice)
        viewer.layers.events.renamed.connect(self._name_mask)

    def follow(self, layer: Any) -> None:
        """Show the mask of this image."""
        before = self._image
        self._image = before if layer is None else self._origin_of(layer)
        if self._image == before:
            return
        mask = _id_of(self._choice.value)
        # A mask that is opened last is taken for the image at first, and may be chosen meanwhile.
        if mask is not None and before in (None, mask):
            self._masks.pop(before or "", None)
            self._on_choice()
        else:
            self._show_own()

    def close(self) -> None:
        _sharing.discard(self)
        self._viewer.layers.events.renamed.disconnect(self._name_mask)

    def _origin_of(self, layer: Any) -> str:
        """Return the id of the raw image that a layer was made from."""
        while (source := source_layer(self._viewer, layer)) is not None:
            layer = source
        return str(record_of(layer).get("source_id", layer.unique_id))

    def _show_own(self) -> None:
        wanted = self._masks.get(self._image or "")
        self._choice.reset_choices()
        self._choice.value = next(
            (one for one in self._choice.choices if _id_of(one) == wanted), None
        )

    def _on_choice(self) -> None:
        self._name_mask()
        if self._image is None:
            return
        mask = _id_of(self._choice.value)
        if self._masks.get(self._image) == mask:
            return
        self._masks[self._image] = mask
        for other in list(_sharing):
            if other is not self and other._masks is self._masks and other._image == self._image:
                other._show_own()

    def _name_mask(self, *_: object) -> None:
        mask = self._choice.value
        self._label.setText("" if mask is None else f"Only inside the mask {mask.name!r}.")
        self._label.setVisible(mask is not None)


def _id_of(layer: Any) -> str | None:
    return None if layer is None else str(layer.unique_id)
