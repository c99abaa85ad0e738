"""Each viewer's study and corrections. They outlast every widget, which only shows them."""

import contextlib
import weakref
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import QTimer

from ..._core.errors import logger
from ...fibers._internal import Stroke
from ...study import Sample, Study
from ...study._internal import forget_unsaved, keep_unsaved
from .layers import spatial_axes
from .painting import image_painted_on, reverted, stroke_on
from .placement import Placement

# In milliseconds: how often painted layers are looked at, and unsaved work is copied.
_INTERVAL = 1500

_keepers: "weakref.WeakKeyDictionary[Any, Keeper]" = weakref.WeakKeyDictionary()
_writer = ThreadPoolExecutor(1, "study copies")


def keeper_of(viewer: Any) -> "Keeper":
    # napari hands each widget its own proxy of the viewer.
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer not in _keepers:
        _keepers[viewer] = Keeper(viewer)
    return _keepers[viewer]


class Keeper:
    """An image is known by its layer's id, or by the key of the sample that the layer shows."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._copying: Future | None = None
        self.take(Study())
        self._timer = QTimer(interval=_INTERVAL)
        self._timer.timeout.connect(self._look_after)
        self._timer.start()
        viewer.layers.events.inserted.connect(self._watch)
        viewer.layers.events.removing.connect(self._before_removal)

    def take(self, study: Study, is_saved: bool = True) -> None:
        """Go on with another study. The copy of the last one stays if that was not saved."""
        self.study = study
        self._keys: dict[str, str] = {}
        self._strokes: dict[str, tuple[Stroke, ...]] = {}
        self._painted: set[str] = set()
        self._saved = self._copied = self.state if is_saved else None

    @property
    def state(self) -> list[tuple]:
        """It differs whenever anything in the study has changed."""
        return [
            (
                one._key,
                one.name,
                one.group,
                one.failure,
                one.notice,
                one._calibration,
                one._proportions,
                one._is_stale,
                one._summary,
                id(one._strokes),
            )
            for one in self.study.samples
        ]

    @property
    def is_saved(self) -> bool:
        return not self.study.samples or self.state == self._saved

    def mark_saved(self, state: list[tuple]) -> None:
        self._saved = self._copied = state
        self._copying = _writer.submit(forget_unsaved, self.study)

    def copy_now(self) -> None:
        self._copied = self.state
        _writer.submit(keep_unsaved, self.study).result()

    def link(self, layer_id: str, sample: Sample) -> None:
        """Let the sample stand for this layer, and follow the layer's voxel size."""
        self._keys[layer_id] = sample._key
        for layer in getattr(self._viewer(), "layers", ()):
            if layer_id.startswith(str(layer.unique_id)):
                layer.events.scale.connect(self._take_voxel_size)
                layer.events.units.connect(self._take_voxel_size)

    def _take_voxel_size(self, event: Any) -> None:
        layer = event.source
        keys = [key for name, key in self._keys.items() if name.startswith(str(layer.unique_id))]
        samples = [one for one in self.study.samples if one._key in keys]
        with contextlib.suppress(
            ValueError
        ):  # A size that is refused here is refused in a run too.
            geometry = Placement.of(layer).geometry(spatial_axes(layer), None)
            self.study.calibrate(geometry.spacing[-1], geometry.unit, samples=samples)
            for sample in samples:
                sample._take_proportions(geometry.spacing)

    def sample_of(self, layer_id: str) -> Sample | None:
        key = self._keys.get(layer_id)
        return next((one for one in self.study.samples if one._key == key), None)

    def strokes_of(self, layer_id: str) -> tuple[Stroke, ...]:
        """Return all corrections of an image, with what has been painted until now."""
        if (viewer := self._viewer()) is not None:
            for layer in viewer.layers:
                if image_painted_on(layer) == layer_id:
                    self._take_paint(layer)
        return self._known(layer_id)

    def _known(self, layer_id: str) -> tuple[Stroke, ...]:
        sample = self.sample_of(layer_id)
        return self._strokes.get(layer_id, ()) if sample is None else sample._strokes

    def _set(self, layer_id: str, strokes: tuple[Stroke, ...]) -> None:
        self._strokes[layer_id] = strokes
        if (sample := self.sample_of(layer_id)) is not None:
            sample._correct(strokes)

    def add(self, layer_id: str, stroke: Stroke) -> None:
        self._set(layer_id, (*self._known(layer_id), stroke))

    def undo(self, layer_id: str) -> None:
        """Take back an image's last correction, also in the layers that show it."""
        if not (strokes := self.strokes_of(layer_id)):
            raise ValueError("This image has no correction to undo.")
        self._set(layer_id, strokes[:-1])
        for layer in getattr(self._viewer(), "layers", ()):
            if image_painted_on(layer) == layer_id:
                reverted(layer, strokes[-1])

    def _take_paint(self, layer: Any) -> None:
        self._painted.discard(str(layer.unique_id))
        if (stroke := stroke_on(layer)) is not None:
            self.add(str(image_painted_on(layer)), stroke)

    def _watch(self, event: Any) -> None:
        if image_painted_on(event.value):
            event.value.events.paint.connect(self._note_paint)

    def _note_paint(self, event: Any) -> None:
        self._painted.add(str(event.source.unique_id))

    def _before_removal(self, event: Any) -> None:
        self._take_paint(event.source[event.index])

    def _look_after(self) -> None:
        if (viewer := self._viewer()) is None:
            self._timer.stop()
            return
        for layer in viewer.layers:
            if str(layer.unique_id) in self._painted:
                self._take_paint(layer)
        if self.state != self._copied and (self._copying is None or self._copying.done()):
            self._copied = self.state
            self._copying = _writer.submit(_copy, self.study)


def _copy(study: Study) -> None:
    try:
        (keep_unsaved if study.samples else forget_unsaved)(study)
    except (OSError, ValueError):  # The user's own saving reports its failures.
        logger.warning("No copy of the unsaved study could be kept.", exc_info=True)
