"""A table of figures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QStyledItemDelegate

_ROW_HEIGHT = 20


def as_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    decimals = 3 if abs(value) < 1 else 2 if abs(value) < 10 else 1
    return "–" if math.isnan(value) else f"{round(value, decimals) + 0:.{decimals}f}"


class _AsGiven(QStyledItemDelegate):
    """magicgui's own would print each number again, with four decimals."""

    def initStyleOption(self, option: Any, index: Any) -> None:
        super().initStyleOption(option, index)
        option.displayAlignment = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Table(widgets.Table):
    """Shows each record as a column, which suits a narrow dock."""

    def __init__(self) -> None:
        super().__init__()
        self.read_only, table = True, self.native
        table.setItemDelegate(_AsGiven(table))
        table.setStyleSheet("QTableWidget, QHeaderView::section { font-size: 8pt; padding: 1px }")
        table.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        table.horizontalHeader().setMinimumSectionSize(48)
        table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_records(
        self, titles: Sequence[str], records: Sequence[Mapping[str, object]], names: Sequence[str]
    ) -> None:
        cells = [[as_text(record[name]) for record in records] for name in names]
        self.value = {"data": cells, "index": list(names), "columns": list(titles)}
        table, scrolls, modes = self.native, len(records) > 3, QHeaderView.ResizeMode
        table.horizontalHeader().setSectionResizeMode(modes.Fixed if scrolls else modes.Stretch)
        if scrolls:
            table.resizeColumnsToContents()
        scroller = table.horizontalScrollBar().sizeHint().height() * scrolls
        header = table.horizontalHeader().sizeHint().height()
        table.setFixedHeight(header + _ROW_HEIGHT * len(names) + 8 + scroller)
