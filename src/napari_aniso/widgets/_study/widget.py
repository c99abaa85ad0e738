"""The Study widget."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from ..._core.errors import report_error
from ..._core.execution import cautions
from ...batch import Recipe, Step
from ...io._internal import STUDY, Format, PathLike, formats_for
from ...study import Sample, Study
from ...study._internal import ENDING, images_in, left_unsaved
from .._base.controls import Choice, Number, Text, Toggle, plain_label
from .._base.dialogs import ask_for_file, export_button, file_filter
from .._base.jobs import Work
from .._base.keeper import keeper_of
from .._base.pen import Pen
from .._base.task import WARNING_STYLE, Delivery, Task
from .._orientation.widget import OrientationWidget
from .._stiffness.widget import StiffnessWidget
from .showing import Showing
from .view import StudyView

_FORMAT = Format("aniso", "Study", (ENDING,))
_UNITS = "nm", "µm", "mm"
# In milliseconds: how often it looks for corrections that the figures lack.
_INTERVAL = 500
_BUSY = cautions.Caution("The study is at work. Wait for it, or click Cancel first.", "busy", [])


class StudyWidget(Task):
    """Measures many images, lets the user check and correct each, and writes the report.

    A run measures all samples with the settings of the Fibre orientation widget, if that is open.
    `show_sample` adds `layers["image"]`, "directions", "fibres" and "specimen".

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer whose study it shows.

    Attributes
    ----------
    new_group : control
        The group of the files that are added next.
    same_choices, with_traces, with_stiffness : controls
        As in `study.Study.run`; whether single fibres are traced too; and whether the stiffness is
        predicted, with the settings of the Stiffness widget.
    bar_length, bar_unit : controls
        The length of the line that `draw_bar` lets the user draw.
    table
        The controls `sample`, `group`, `view` and `plot`, and the `rows` on show.

    Examples
    --------
    >>> import napari
    >>> from napari_aniso import io, phantoms, widgets
    >>> viewer = napari.Viewer(show=False)
    >>> widget = widgets.StudyWidget(viewer)
    >>> sample = widget.study.add(io.Volume(phantoms.opaque_mat((200, 200), 10).image))
    >>> widget.run()
    >>> layers = widget.wait()
    >>> round(widget.study.rows[0]["median width (px)"])
    10
    >>> viewer.close()
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Run on all")
        self._keeper = keeper_of(napari_viewer)
        self._showing = Showing(napari_viewer, self._keeper)
        self._pen = Pen(self, napari_viewer)
        self._build_offer()
        self._build_form()
        self._build_results()
        self._timer = QTimer(self, interval=_INTERVAL)
        self._timer.timeout.connect(self._take_corrections)
        self._timer.start()

    def _build_offer(self) -> None:
        self._offer = self._form.add_group()
        label = self._offer.add_wide(plain_label())
        label.setText("A study from an earlier session was not saved.")
        label.setStyleSheet(WARNING_STYLE)
        self._offer.add_buttons(
            ("Restore", "Open it, with its corrections and figures.", self.restore),
            ("Discard", "Delete the copy that was kept of it.", self._discard),
        )
        self._offer.visible = bool(left_unsaved())

    def _build_form(self) -> None:
        form = self._form
        form.add_buttons(
            ("Open…", "Go on with a saved study.", self._ask_to_open),
            ("Save…", "Save the samples, groups, corrections and figures.", self._ask_to_save),
        )
        self.new_group = form.add(
            Text(
                "Add to group",
                "The group for the files that you add next, such as control.",
                "none",
            )
        )
        form.add_buttons(
            ("Add files…", "Each file is one sample.", self._ask_for_files),
            ("Add folder…", "Each image in the folder is one sample.", self._ask_for_folder),
        )
        tooltip = "Each sample gets its own diameter and scales, or all get those of the first."
        choices = {False: "for each sample", True: "same for all"}
        self.same_choices = form.add(Choice("Choices", tooltip, choices))
        self.with_traces = form.add(
            Toggle("Trace single fibres", "Follow each fibre, which adds the fibres' lengths.")
        )
        tooltip = "Add the engineering constants, for the materials in the Stiffness widget."
        self.with_stiffness = form.add(Toggle("Predict the stiffness", tooltip))

    def _build_results(self) -> None:
        results = self._results
        results.add_buttons(
            (
                "Show",
                "Show the chosen sample with its result, to check and correct it.",
                self.show_sample,
            ),
            (
                "Next worst",
                "Go through the samples from the worst fit to the best.",
                self.show_next,
            ),
            ("Undo", "Take back the last correction of the sample on show.", self.undo_correction),
        )
        tooltip = "On a mat, drag across a fibre that has no width. To remove one, erase its fibre."
        results.add_button("Add a width", tooltip, self.add_width)
        bar = results.add_folded("Calibrate from a scale bar")
        bar.add_button(
            "Draw along the bar", "Drag a line from one of its ends to the other.", self.draw_bar
        )
        self.bar_length = bar.add(
            Number("Its length", "The length that is printed beside the scale bar.", 1, low=1e-6)
        )
        self.bar_unit = bar.add(
            Choice("Unit", "The unit of that length.", {one: one for one in _UNITS})
        )
        self.bar_unit.value = "µm"
        bar.add_buttons(
            ("Apply to this", "Give the sample on show this pixel size.", self.calibrate),
            ("Apply to all", "Give all samples this pixel size.", lambda: self.calibrate(True)),
        )
        tooltip = "The report to hand in, or the table of the samples or of the groups."
        export = export_button(self, self.export, tooltip, lambda: "study", formats_for(STUDY))
        self.table = StudyView(self._viewer, results.add_group(), lambda: ("Report…", *export[1:]))

    @property
    def study(self) -> Study:
        """The viewer's `study.Study`."""
        return self._keeper.study

    def add_files(self, paths: Iterable[PathLike]) -> None:
        """Add each as a sample of the group `new_group`."""

        def add() -> str:
            with cautions.collecting() as doubts:
                added = self.study._add_new(paths, self.new_group.value)
            self._warn(doubts)
            return f"Added {len(added)}. Click Run on all to measure them."

        self._at_once(add)

    def add_folder(self, folder: PathLike) -> None:
        """Add each image in the folder as a sample of the group `new_group`."""
        self.add_files(one for top in [Path(folder)] for one in images_in(top))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving the study."""

        def prepare() -> Work:
            self._showing.take_paint()
            study, state = self.study, self._keeper.state
            return lambda job: study.save(path, overwrite=overwrite) or state  # type: ignore[func-returns-value]

        self._launch_whole(prepare, lambda state: self._keeper.mark_saved(state) or f"Saved {path}")  # type: ignore[func-returns-value]

    def open(self, path: PathLike) -> None:
        """Start opening a saved study in place of the viewer's. That one must have been saved."""
        self._open(Path(path), True)

    def restore(self) -> None:
        """Start opening the newest study that an earlier session left unsaved."""
        for path in left_unsaved()[:1]:
            self._open(path, False)

    def _open(self, path: Path, is_saved: bool) -> None:
        def prepare() -> Work:
            if not self._keeper.is_saved:
                raise ValueError("This study has not been saved. Save it, or remove its samples.")
            return lambda job: Study.open(path)

        def deliver(study: Study) -> str:
            self._showing.clear()
            self._keeper.take(study, is_saved)
            if not is_saved:
                study._path = None
                self._keeper.copy_now()
                self._discard()
            self.table.refresh()
            return f"Opened {len(study.samples)} samples."

        self._warn(())
        self._launch(prepare, deliver)

    def _discard(self) -> None:
        for path in left_unsaved()[:1]:
            path.unlink(missing_ok=True)
        self._offer.visible = bool(left_unsaved())

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving the report (.html), the samples (.csv) or their groups (.groups.csv)."""

        def prepare() -> Work:
            self._showing.take_paint()
            return lambda job: self.study.report(path, overwrite=overwrite)

        self._launch_whole(prepare, lambda _: f"Saved {path}")

    def show_sample(self) -> None:
        """Start showing the sample that is chosen in `table`, in place of the last one."""

        def overlay(layers: dict) -> str:
            self.layers = self._showing.add_overlays(layers)
            return "To correct it, paint or erase on the layers of its fibres or its specimen."

        def show(image: Any) -> str:
            self.layers = self._showing.add_image(*image)
            if self._showing.has_result:
                self._follow_up = lambda: self._launch(self._showing.overlays, overlay)
            return "It has no result yet."

        self._warn(())
        self._launch(lambda: self._showing.reading(self._chosen()), show)

    def show_next(self) -> None:
        """Choose and show the sample with the next better fit. It starts from the worst."""
        order, shown = self.study._worst_first(), self._showing.sample
        if order:
            self.table.refresh()
            self.table.sample.value = order[
                (order.index(shown) + 1) % len(order) if shown in order else 0
            ]._key
        self.show_sample()

    def undo_correction(self) -> None:
        """Take back the last correction of the sample on show."""
        self._at_once(lambda: self._showing.undo() or "Undone.")  # type: ignore[func-returns-value]

    def add_width(self, ends: ArrayLike | None = None) -> None:
        """Add a width to the mat on show, between two pixels, or else hand the user a pen."""

        def add() -> str:
            if ends is None:
                self._pen.start(self._showing._image, 1, self.add_width, "line")
                return "Drag a line across the fibre, from one edge to the other."
            self._showing.add_width(np.asarray(ends, float))
            return "Added."

        self._at_once(add)

    def draw_bar(self) -> None:
        """Put a line tool in the user's hand, on the sample on show."""

        def draw() -> str:
            self.layers["bar"] = self._showing.add_bar()
            return "Drag a line along the scale bar, type its length, and apply it."

        self._at_once(draw)

    def calibrate(self, to_all: bool = False) -> None:
        """Give the sample on show, or all samples, the pixel size that the drawn line implies."""

        def apply() -> str:
            size, unit = self.bar_length.value / self._showing.bar_pixels(), self.bar_unit.value
            self.study.calibrate(size, unit, samples=None if to_all else [self._showing.shown])
            self._showing.rescale(size, unit)
            return f"A pixel is {size:.4g} {unit} wide."

        self.bar_length.native.interpretText()
        if self._is_free():
            self._at_once(apply)

    def run(self) -> None:
        """Start measuring all samples, as the button does."""
        self._launch_whole(self._work)

    _follow_up: Callable[[], None] | None = None
    # Whether the task at work is one that only Cancel may stop.
    _must_finish = False

    def _is_free(self) -> bool:
        if self._must_finish:
            self._warn([_BUSY])
        return not self._must_finish

    def _launch(
        self, prepare: Callable[[], Work], deliver: Callable[[Any], Any] | None = None
    ) -> None:
        if self._is_free():
            super()._launch(prepare, deliver)

    def _launch_whole(
        self, prepare: Callable[[], Work], deliver: Callable[[Any], Any] | None = None
    ) -> None:
        self._launch(prepare, deliver)
        self._must_finish = self.busy

    def _end(self, text: str) -> None:
        self._must_finish = False
        if _BUSY in self.warnings:
            self._warn([one for one in self.warnings if one != _BUSY])
        self.table.refresh()
        follow_up, self._follow_up = self._follow_up, None
        if follow_up is None or self.error is not None:
            super()._end(text)
        else:
            follow_up()

    def _at_once(self, action: Callable[[], str]) -> None:
        """Do something on the GUI thread. An error that left a Qt slot would end the process."""
        self.error = None
        try:
            self._say(action())
        except (ValueError, TypeError, OSError) as error:
            self.error = report_error(error)
            self._say(self.error, True)
        self.table.refresh()

    def _chosen(self) -> Sample:
        self.table.refresh()
        if (sample := self.table.chosen) is None:
            raise ValueError("There are no samples yet. Add files or a folder.")
        return sample

    def _recipe(self) -> Recipe:
        finder = self.window().findChild(OrientationWidget)
        steps, unit = ([Step("analyze")], None) if finder is None else finder._settings()
        further = [Step("trace")] * self.with_traces.value
        if self.with_stiffness.value:
            if (predictor := self.window().findChild(StiffnessWidget)) is None:
                raise ValueError("Open the Stiffness widget, and choose the fibre and the matrix.")
            *tracing, predicting = predictor._predicting()
            further = [*(further or tracing), predicting]
            if "length" in predicting.arguments:
                own = predictor._source().geometry
                further = list(
                    Recipe(further, own.unit)
                    ._for(dataclasses.replace(own, unit=unit or own.unit))
                    .steps
                )
                unit = unit or own.unit
        return Recipe([*steps, *further], unit)

    def _work(self) -> Work:
        self._chosen()
        self._showing.take_paint()
        study, recipe, is_same = self.study, self._recipe(), self.same_choices.value
        return lambda job: study.run(recipe, same_choices=is_same, progress=job.progress)

    def _deliver(self, result: None) -> Delivery:
        yield
        failed = [one for one in self.study.samples if one.failure]
        texts = (f"{one.name}: {one.failure}" for one in failed[:5])
        self._warn([*self.warnings, *(cautions.Caution(one, "sample_failed", []) for one in texts)])
        return f"{len(failed)} of {len(self.study.samples)} failed." * bool(failed)

    def _take_corrections(self) -> None:
        if not self.busy and any(one._awaits_run for one in self.study.samples):
            study, shown = self.study, self._showing.sample

            def deliver(layers: dict) -> str:
                if layers and self._showing.sample is shown:
                    active = self._viewer.layers.selection.active
                    self.layers = self._showing.add_overlays(layers)
                    if active in self._viewer.layers:  # The user may be painting on it.
                        self._viewer.layers.selection.active = active
                if any(one._is_stale for one in study.samples):
                    return "Some figures still lack their corrections, and are marked."
                return "The figures hold the corrections."

            def prepare() -> Work:
                has_lines = {"widths", "outlines"} & set(self._showing.layers)
                lines = self._showing.measured_lines() if shown and has_lines else lambda job: {}
                return lambda job: study._take_corrections(None, job.progress) or lines(job)  # type: ignore[func-returns-value]

            self._launch(prepare, deliver)

    def cancel(self) -> None:
        """Stop the run, as the button does. The samples that are done keep their figures."""
        self._follow_up = None
        super().cancel()

    def _shut_down(self) -> None:
        self._timer.stop()
        self._pen.put_away()
        super()._shut_down()

    def _ask_for_files(self) -> None:
        if paths := QFileDialog.getOpenFileNames(self, "Add images")[0]:
            self.add_files(paths)

    def _ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Add all images in a folder"):
            self.add_folder(folder)

    def _ask_to_open(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open a study", "", file_filter([_FORMAT]))[0]:
            self.open(path)

    def _ask_to_save(self) -> None:
        if path := ask_for_file(self, str(self.study._path or "study"), [_FORMAT]):
            self.save(path, overwrite=path.absolute() != self.study._path)
