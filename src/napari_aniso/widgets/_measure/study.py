"""The samples that have been measured, in one table."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..._core import tables
from ...display._internal import (
    MARK,
    Sample,
    draw_overlay,
    group_notices,
    group_rows,
    joined_with_errors,
    marked,
    sample_rows,
)
from .._base.controls import Choice, Text, plain_label
from .._base.form import Button, Form
from .._base.plot import Plot
from .._base.table import Table, copy_rows

_SHOWN = (
    "group",
    "samples",
    "fibre fraction",
    "mean angle (°)",
    "order parameter",
    "a_xx",
    "a_yy",
    "a_zz",
    "a_xy",
    "fit",
)


class Study:
    """Measuring a sample again replaces its rows.

    Attributes
    ----------
    sample, group : controls
        One of the samples, and the name of its group.
    view, plot : controls
        "samples" or "groups", and "histogram" or "profile".
    """

    def __init__(self, viewer: Any, form: Form, export: Callable[[], Button]) -> None:
        self._samples: dict[str, Sample] = {}
        self.sample = form.add(Choice("Sample", "The one to put into a group, or to remove.", {}))
        self.group = form.add(Text("Its group", "Such as control or treated.", "none"))
        tooltip = "A group has the mean of its samples. Two groups are compared by Welch's test."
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
            ("Remove", "Take the chosen sample out of the table.", self.remove),
            ("Copy", "Copy the whole table, for a spreadsheet.", self.copy),
            export(),
        )
        self.sample.changed.connect(self._show_group)
        self.group.changed.connect(self._take_group)
        for control in (self.view, self.plot):
            control.changed.connect(self._show)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table on show, with all of its figures."""
        return (group_rows if self.view.value == "groups" else sample_rows)(
            list(self._samples.values())
        )

    def copy(self) -> None:
        names = list(dict.fromkeys(name for row in self.rows for name in row))
        copy_rows([names, *([row.get(name) for name in names] for row in self.rows)])

    def remove(self) -> None:
        self._samples.pop(self.sample.value, None)
        self._list()

    def _add(self, key: str, sample: Sample) -> None:
        taken = {one.name for other, one in self._samples.items() if other != key}
        names = (sample.name + f" ({number})" * (number > 1) for number in range(1, len(taken) + 2))
        name, group = (
            next(one for one in names if one not in taken),
            self._samples.get(key, sample).group,
        )
        self._samples[key] = sample._replace(name=name, group=group)
        self._list()
        self.sample.value = key

    def _list(self) -> None:
        self.sample.set_options({key: one.name for key, one in self._samples.items()})
        self._show()

    def _show_group(self) -> None:
        with self.group.changed.blocked():
            self.group.value = getattr(self._samples.get(self.sample.value), "group", "")

    def _take_group(self) -> None:
        if (key := self.sample.value) is not None:
            self._samples[key] = self._samples[key]._replace(group=self.group.value.strip())
            self._show()

    def _show(self) -> None:
        rows = [joined_with_errors(row) for row in self.rows]
        # The keys of a row stand before its figures.
        places = [
            list(row)[: list(row).index("voxels")] if "voxels" in row else ["group"] for row in rows
        ]
        titles = [
            f"{MARK} " * bool(row.get(tables.IN_DOUBT))
            + "\n".join(f"{row[name]}" for name in own if name != "group" or len(own) == 1)
            for row, own in zip(rows, places, strict=True)
        ]
        self._table.show_records(
            titles,
            list(map(marked, rows)),
            [name for name in _SHOWN if any(name in row for row in rows)],
        )
        notices = group_notices(list(self._samples.values())) * (self.view.value == "groups")
        self._notice.setText(" ".join(notices))
        self._notice.setVisible(bool(notices))
        self._plot.show_drawing(
            partial(draw_overlay, list(self._samples.values()), self.plot.value)
        )
