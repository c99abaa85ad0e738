"""What the widgets with a live preview share."""

from typing import Any

from ..._core.execution.tiles import Box
from .controls import Toggle
from .jobs import Work
from .preview import Preview
from .source import Source
from .tool import Tool


class PreviewTool(Tool):
    """A widget with a live preview.

    Attributes
    ----------
    preview : control
        Whether the preview is on.
    """

    _streams = True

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

    def _preview_target(self) -> tuple[Any, Source]:
        return self.layer.value, self._source()

    def _say_for_preview(self, text: str, is_error: bool) -> None:
        if self._runner.job is None:
            self._say(text, is_error)

    def _switch_preview(self) -> None:
        self._preview.enable(self.preview.value)

    def _end_preview(self) -> None:
        self.preview.value = False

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
