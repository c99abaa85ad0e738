"""A table of figures."""

import math
from collections.abc import Mapping, Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    decimals = 3 if abs(value) < 1 else 2 if abs(value) < 10 else 1
    return "–" if math.isnan(value) else f"{round(value, decimals) + 0:.{decimals}f}"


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
        scrolls, modes = len(records) > 3, QHeaderView.ResizeMode
        self.horizontalHeader().setSectionResizeMode(modes.Fixed if scrolls else modes.Stretch)
        if scrolls:
            self.resizeColumnsToContents()
        scroller = self.horizontalScrollBar().sizeHint().height() * scrolls
        self.setFixedHeight(
            self.horizontalHeader().sizeHint().height() + 20 * len(names) + 8 + scroller
        )
