"""A table of figures."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from magicgui import widgets
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QColor, QKeySequence
from qtpy.QtWidgets import QApplication, QHeaderView, QStyledItemDelegate

from ...display._internal import MARK, Marked
from ...io._internal import as_cell

_ROW_HEIGHT = 20
# That of the box with the warnings.
_DOUBTFUL = QColor(230, 160, 20, 50)


def as_text(value: object) -> str:
    if isinstance(value, Marked):
        return f"{MARK} {as_text(value.value)}"
    if not isinstance(value, float):
        return str(value)
    decimals = 3 if abs(value) < 1 else 2 if abs(value) < 10 else 1
    return "–" if math.isnan(value) else f"{round(value, decimals) + 0:.{decimals}f}"


class Copying(QObject):
    """Makes the usual key copy all selected cells of a table, with their titles."""

    def __init__(self, table: Any) -> None:
        super().__init__(table)
        table.installEventFilter(self)

    def eventFilter(self, table: Any, event: Any) -> bool:
        kinds = (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride)
        if event.type() not in kinds or not event.matches(QKeySequence.StandardKey.Copy):
            return False
        event.accept()
        model, ways = table.model(), Qt.Orientation
        cells = {(one.row(), one.column()): one.data() for one in table.selectedIndexes()}
        rows, columns = (sorted({place[k] for place in cells}) for k in (0, 1))
        lines = [["", *(model.headerData(k, ways.Horizontal) for k in columns)]]
        lines += [
            [model.headerData(j, ways.Vertical), *(cells.get((j, k)) for k in columns)]
            for j in rows
        ]
        copy_rows([line[table.verticalHeader().isHidden() :] for line in lines])
        return True


def copy_rows(rows: Sequence[Sequence[Any]]) -> None:
    """Put them on the clipboard as a spreadsheet takes them."""

    def text(value: Any) -> str:
        is_number = isinstance(value, str) and re.fullmatch(r"-?[0-9.]+( ± [0-9.]+)?", value)
        return " ".join(
            str(value if is_number else as_cell("" if value is None else value)).split()
        )

    QApplication.clipboard().setText("".join("\t".join(map(text, row)) + "\n" for row in rows))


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
        Copying(table)
        table.setItemDelegate(_AsGiven(table))
        table.setStyleSheet("QTableWidget, QHeaderView::section { font-size: 8pt; padding: 1px }")
        table.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        table.horizontalHeader().setMinimumSectionSize(48)
        table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_records(
        self, titles: Sequence[str], records: Sequence[Mapping[str, object]], names: Sequence[str]
    ) -> None:
        cells = [[as_text(record.get(name, "")) for record in records] for name in names]
        self.value = {"data": cells, "index": list(names), "columns": list(titles)}
        table, scrolls, modes = (
            self.native,
            len(records) > 3 or any("±" in one for row in cells for one in row[1:]),
            QHeaderView.ResizeMode,
        )
        for (row, name), (column, record) in itertools.product(
            enumerate(names), enumerate(records)
        ):
            if isinstance(record.get(name), Marked):
                table.item(row, column).setBackground(_DOUBTFUL)
        table.horizontalHeader().setSectionResizeMode(modes.Fixed if scrolls else modes.Stretch)
        if scrolls:
            table.resizeColumnsToContents()
        scroller = table.horizontalScrollBar().sizeHint().height() * scrolls
        header = table.horizontalHeader().sizeHint().height()
        table.setFixedHeight(header + _ROW_HEIGHT * len(names) + 8 + scroller)
