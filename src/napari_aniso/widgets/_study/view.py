"""The samples that have been measured, in one table."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QMessageBox

from ..._core import tables
from ...display._internal import (
    MARK,
    draw_overlay,
    group_notices,
    joined_with_errors,
    marked,
)
from ...study import Sample
from .._base.controls import Choice, Text, plain_label
from .._base.form import Button, Form
from .._base.keeper import keeper_of
from .._base.plot import Plot
from .._base.table import Table, copy_rows

# In milliseconds.
_INTERVAL = 700
_SHOWN = (
    "group",
    "samples",
    "fibre fraction",
    "diameter",
    "length by number",
    "mean angle",
    "order parameter",
    "a_xx",
    "a_yy",
    "a_zz",
    "a_xy",
    "E_x",
    "E_y",
    "E_z",
    "fit",
)


class StudyView:
    """Shows the viewer's study. Measuring a sample again replaces its rows.

    Attributes
    ----------
    sample, group : controls
        One of the samples, and the name of its group.
    view, plot : controls
        "samples" or "groups", and "histogram" or "profile".
    """

    def __init__(self, viewer: Any, form: Form, export: Callable[[], Button]) -> None:
        self._keeper = keeper_of(viewer)
        self._shown: list[tuple] | None = None
        self.sample = form.add(
            Choice("Sample", "The sample to show, to put into a group, or to remove.", {})
        )
        self.group = form.add(
            Text("Its group", "This sample's group, such as control or treated.", "none")
        )
        tooltip = "A group has the mean of its samples. Groups are compared by Welch's test."
        self.view = form.add(
            Choice("Show", tooltip, {name: name for name in ("samples", "groups")})
        )
        self._table = Table()
        form.add_wide(self._table.native)
        self._notice = form.add_wide(plain_label())
        self._notice.hide()
        kinds = {"histogram": "histograms", "profile": "profiles of a_xx"}
        self.plot = form.add(Choice("Overlay", "All samples in one plot.", kinds))
        self._plot: Plot = form.add_wide(Plot(viewer, 180))
        self._plot.shows_range = False
        form.add_buttons(
            ("Remove", "Take the chosen sample out of the table.", self._ask_to_remove),
            ("Copy", "Copy the whole table, for a spreadsheet.", self.copy),
            export(),
        )
        self.sample.changed.connect(self._show_group)
        self.group.changed.connect(self._take_group)
        for control in (self.view, self.plot):
            control.changed.connect(self._show)
        # Other widgets, scripts and runs in the background change the study too.
        self._timer = QTimer(form.native, interval=_INTERVAL)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.refresh()

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table on show, with all of its figures."""
        study = self._keeper.study
        return study.group_rows if self.view.value == "groups" else study.rows

    @property
    def chosen(self) -> Sample | None:
        return next(
            (one for one in self._keeper.study.samples if one._key == self.sample.value), None
        )

    def copy(self) -> None:
        rows = self.rows
        names = list(dict.fromkeys(name for row in rows for name in row))
        copy_rows([names, *([row.get(name) for name in names] for row in rows)])

    def remove(self) -> None:
        if (sample := self.chosen) is not None:
            self._keeper.study.samples.remove(sample)
        self.refresh()

    def _ask_to_remove(self) -> None:
        if getattr(self.chosen, "_strokes", ()):
            question = "This sample's corrections go with it. Remove it?"
            answer = QMessageBox.question(self._table.native, "Remove", question)
            if answer != QMessageBox.StandardButton.Yes:
                return
        self.remove()

    def refresh(self) -> None:
        if (state := self._keeper.state) != self._shown:
            self._shown = state
            self.sample.set_options({one._key: one.name for one in self._keeper.study.samples})
            if not self.group.native.hasFocus():
                self._show_group()
            self._show()

    def _show_group(self) -> None:
        with self.group.changed.blocked():
            self.group.value = getattr(self.chosen, "group", "")

    def _take_group(self) -> None:
        if (sample := self.chosen) is not None:
            sample.group = self.group.value.strip()
            self._shown = self._keeper.state
            self._show()

    def _show(self) -> None:
        samples = self._keeper.study._reported
        rows = [joined_with_errors(row) for row in self.rows]
        # The keys of a row stand before its figures.
        places = [
            list(row)[: list(row).index("voxels")] if "voxels" in row else list(row)[:1]
            for row in rows
        ]
        titles = [
            f"{MARK} " * bool(row.get(tables.IN_DOUBT) or row.get("failure"))
            + "\n".join(f"{row[name]}" for name in own if name != "group" or len(own) == 1)
            for row, own in zip(rows, places, strict=True)
        ]
        names = dict.fromkeys(name for row in rows for name in row)
        self._table.show_records(
            titles,
            list(map(marked, rows)),
            [name for one in _SHOWN for name in names if name.partition(" (")[0] == one],
        )
        notices = group_notices(samples) * (self.view.value == "groups")
        self._notice.setText(" ".join(notices))
        self._notice.setVisible(bool(notices))
        self._plot.show_drawing(partial(draw_overlay, samples, self.plot.value))
