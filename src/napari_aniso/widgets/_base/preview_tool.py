"""What the widgets with a live preview share."""

import math
from typing import Any

from ..._core.execution.tiles import Box, shape_of
from .controls import Toggle
from .jobs import Work
from .preview import Preview, visible_box
from .source import Source
from .tool import Tool

# A run on so many voxels takes several seconds.
_LARGE = 2**24
# A preview of more than this share would hold the run up for too long.
_SMALL_PART = 1 / 8


class PreviewTool(Tool):
    """A widget with a live preview.

    Attributes
    ----------
    preview : control
        Whether the preview is on.
    """

    _streams = True
    # Whether the preview is on only until a long run has its result.
    _is_ahead_of_run = False

    def _add_preview(self) -> None:
        self._add_recipe_buttons()
        tooltip = "Show the result for what is on screen while you change the settings."
        self.preview = self._form.add(Toggle("Live preview", tooltip))
        self._preview = Preview(self, self._viewer, self._preview_target, self._prepare_preview)
        self._preview.said.connect(self._say_for_preview)
        self._preview.dismissed.connect(self._end_preview)
        self.preview.changed.connect(self._switch_preview)
        self._form.changed.connect(self._preview.refresh, max_args=0)

    @property
    def preview_layer(self) -> Any:
        """The preview's layer, or None."""
        return self._preview.layer

    @property
    def busy(self) -> bool:
        return super().busy or self._preview.busy

    def _prepare_preview(self, source: Source, box: Box) -> Work:
        """Like `_prepare`. The work returns one image for `box`, and its layer arguments."""
        raise NotImplementedError

    def _preview_during_run(self) -> None:
        """Show what is on screen first, if that is a small part of a large image."""
        if self._runner.job is None or self.preview.value:
            return
        layer, source = self._preview_target()
        box, size = visible_box(self._viewer, layer, source), math.prod(source.shape)
        if box and size >= _LARGE and math.prod(shape_of(box)) <= _SMALL_PART * size:
            self._is_ahead_of_run = True
            self._preview.enable(True)

    def _end(self, text: str) -> None:
        if self._is_ahead_of_run:
            self._switch_preview()
        super()._end(text)

    def _preview_target(self) -> tuple[Any, Source]:
        return self.layer.value, self._source()

    def _say_for_preview(self, text: str, is_error: bool) -> None:
        if self._runner.job is None:
            self._say(text, is_error)

    def _switch_preview(self) -> None:
        self._is_ahead_of_run = False
        self._preview.enable(self.preview.value)

    def _end_preview(self) -> None:
        self.preview.value = False
        if self._is_ahead_of_run:
            self._switch_preview()

    def _on_layer(self, *_: object) -> None:
        super()._on_layer()
        self._preview.restart()

    def _on_result(self, result: Any) -> None:
        if self._receiver is None:
            self._end_preview()
        super()._on_result(result)

    def _shut_down(self) -> None:
        super()._shut_down()
        self._end_preview()
