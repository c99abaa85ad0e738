"""Help in choosing the contrast: the gradients' histogram with a marker to drag, and a readout."""

from typing import Any

import numpy as np
from qtpy.QtCore import QObject

from ..._core.frames import Frames
from ...diffusion._internal import Equation, diffusivity_of, measure_detector
from ...display._internal import draw_contrast, sample
from .._base.controls import plain_label
from .._base.form import Form
from .._base.hover import voxel_under_cursor
from .._base.jobs import Work
from .._base.model_controls import ModelControls
from .._base.plot import Plot
from .._base.source import Source

_BINS, _QUANTILE = 60, 0.99
# The fields on which the detector depends.
_DETECTOR_FIELDS = ("sigma", "rho", "detector", "coupling", "structure", "anisotropic")


def detector_work(source: Source, model: Any) -> Work:
    """The work returns the detector's image and the automatic contrast."""
    if not hasattr(model, "contrast"):
        raise ValueError(
            f"The {type(model).__name__} model smooths everywhere, and has no contrast."
        )

    def work(job: object) -> tuple[np.ndarray, float]:
        detector, contrasts = measure_detector(
            Frames(
                source.read(),
                spacing=source.spacing,
                axes=source.axes,
                channel_axis=source.geometry.channel_axis,
                mask=source.mask,
            ),
            Equation.of(model, np.array(source.spacing)),
        )
        return detector.mean(axis=-1) if source.rgb else detector, float(np.median(contrasts))

    return work


def _detector_name(model: Any) -> str:
    if getattr(model, "diffusivity_along", "") == "coherence":
        return "coherent gradient"
    return "curvature" if getattr(model, "detector", "") == "hessian" else "gradient"


class ContrastHelp(QObject):
    def __init__(self, viewer: Any, form: Form, model: ModelControls) -> None:
        super().__init__(form.native)
        self._viewer, self._model = viewer, model
        self._measured: tuple[Any, np.ndarray, float, tuple] | None = None
        self.plot: Plot = form.add_wide(Plot(viewer, 160))
        self.plot.shows_range = False
        self.plot.setToolTip("Drag the marker to set the contrast.")
        self.readout = form.add_wide(plain_label())
        self.plot.pressed.connect(self._drag)
        self.plot.dragged.connect(self._drag)
        for name, control in model.fields.items():
            control.changed.connect(self.forget if name in _DETECTOR_FIELDS else self._draw)
        model.kind.changed.connect(self.forget)
        viewer.cursor.events.position.connect(self._read)
        self.forget()

    def forget(self) -> None:
        self._measured = None
        self.plot.hide()
        self.readout.hide()

    def show(self, layer: Any, detector: np.ndarray, automatic: float) -> None:
        values = sample(detector)
        top = max(float(np.quantile(values, _QUANTILE)) if values.size else 0, 2 * automatic)
        self._measured = layer, detector, automatic, np.histogram(values, _BINS, (0, top))
        self.plot.show()
        self.readout.show()
        self._draw()
        self._read()

    def _current(self) -> tuple[Any, float] | None:
        try:
            model = self._model.value
        except ValueError:  # A field is half typed. Running will say which.
            return None
        return None if self._measured is None else (model, model.contrast or self._measured[2])

    def _draw(self) -> None:
        if self._measured is not None and (current := self._current()):
            (model, contrast), histogram = current, self._measured[3]
            curve, name = diffusivity_of(model, contrast), _detector_name(model)
            self.plot.show_drawing(
                lambda figure, ink: draw_contrast(figure, histogram, curve, contrast, name, ink)
            )

    def _drag(self, contrast: float) -> None:
        if contrast > 0:
            self._model.fields["contrast"].value = float(f"{contrast:.3g}")

    def _read(self, *_: object) -> None:
        if self._measured is None or not (current := self._current()):
            return
        (layer, detector, *_rest), (model, contrast) = self._measured, current
        index = voxel_under_cursor(self._viewer, layer) if self._viewer.dims.ndisplay == 2 else None
        if index is None or not np.isfinite(value := detector[index]):
            self.readout.setText("Point at the image, in 2D, to read its diffusivity.")
            return
        diffusivity = float(diffusivity_of(model, contrast)(value))
        self.readout.setText(
            f"Here: {_detector_name(model)} {value:.3g}, diffusivity {diffusivity:.3f}"
        )
