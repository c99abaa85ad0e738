"""A table of figures, and asking where to save."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QHeaderView, QTableWidget, QTableWidgetItem, QWidget


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return (
        "–"
        if math.isnan(value)
        else f"{value:.1f}"
        if abs(value) >= 10
        else f"{value:.3f}"
        if abs(value) < 1
        else f"{value:.2f}"
    )


class Table(QTableWidget):
    """Shows each record as a column, which suits a narrow dock."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setStyleSheet("QTableWidget, QHeaderView::section { font-size: 8pt; padding: 1px }")
        self.verticalHeader().setDefaultSectionSize(20)
        self.verticalHeader().setMinimumSectionSize(20)
        self.horizontalHeader().setMinimumSectionSize(48)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)

    def show_records(
        self, titles: Sequence[str], records: Sequence[Mapping[str, object]], names: Sequence[str]
    ) -> None:
        self.setRowCount(0)
        self.setRowCount(len(names))
        self.setColumnCount(len(records))
        self.setVerticalHeaderLabels(names)
        self.setHorizontalHeaderLabels(titles)
        for column, record in enumerate(records):
            for row, name in enumerate(names):
                item = QTableWidgetItem(_text(record[name]))
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(row, column, item)
        scroller = self.horizontalScrollBar().sizeHint().height() if len(records) > 3 else 0
        self.setFixedHeight(
            self.horizontalHeader().sizeHint().height() + 20 * len(names) + 8 + scroller
        )


def ask_for_file(parent: QWidget, name: str, kinds: str) -> Path | None:
    """Where to save, with the ending of the chosen kind. The user has agreed to overwrite."""
    text, kind = QFileDialog.getSaveFileName(parent, "Save", name, kinds)
    if not text or Path(text).suffix:
        return Path(text) if text else None
    path = Path(text + kind[kind.index("*") + 1 : -1])
    return ask_for_file(parent, str(path), kind) if path.exists() else path
