"""A sortable list of fibres. It makes only the cells that are on screen."""

from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, Qt, Signal
from qtpy.QtWidgets import QTableView

from .._base.table import Copying, as_text


class _Model(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self.columns: list[np.ndarray] = []
        # The fibre in each row.
        self.order = np.arange(0)

    def rowCount(self, *_: object) -> int:
        return len(self.order)

    def columnCount(self, *_: object) -> int:
        return len(self.names)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return as_text(self.columns[index.column()][self.order[index.row()]].item())
        return None

    def headerData(self, section: int, way: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        is_title = role == Qt.ItemDataRole.DisplayRole and way == Qt.Orientation.Horizontal
        return self.names[section].replace(" (", "\n(") if is_title else None


class FibreList(QTableView):
    """`picked` has the indices of the fibres that the user has selected."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._model, self._is_quiet, self._selected = _Model(self), False, np.arange(0)
        self.setModel(self._model)
        Copying(self)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setStyleSheet("QTableView, QHeaderView::section { font-size: 8pt; padding: 1px }")
        self.setFixedHeight(190)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(18)
        self.verticalHeader().setDefaultSectionSize(18)
        header = self.horizontalHeader()
        header.setDefaultSectionSize(70)
        # Highlighting a title would go through every selected row.
        header.setHighlightSections(False)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._announce)

    def show_columns(self, table: dict[str, np.ndarray]) -> None:
        self._selected = np.arange(0)
        self._model.names, self._model.columns = list(table), list(table.values())
        self._sort()

    def _sort(self, *_: object) -> None:
        header, model = self.horizontalHeader(), self._model
        column = min(header.sortIndicatorSection(), len(model.columns) - 1)
        is_rising = header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
        model.beginResetModel()
        model.order = np.argsort(model.columns[column], kind="stable")[:: 1 if is_rising else -1]
        model.endResetModel()
        self.select(self._selected)

    def select(self, fibres: np.ndarray) -> None:
        model, selection, self._selected = self._model, QItemSelection(), fibres
        rows = np.flatnonzero(np.isin(model.order, fibres))
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
            selection.select(
                model.index(int(run[0]), 0), model.index(int(run[-1]), len(model.names) - 1)
            )
        self._is_quiet = True
        self.selectionModel().reset()
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.Select)
        self._is_quiet = False
        self.viewport().update()
        if len(rows):
            self.scrollTo(model.index(int(rows[0]), 0))

    def sort_by(self, column: int) -> None:
        self.horizontalHeader().setSortIndicator(column, Qt.SortOrder.AscendingOrder)

    def _announce(self, *_: object) -> None:
        if not self._is_quiet:
            runs = [
                np.arange(one.top(), one.bottom() + 1) for one in self.selectionModel().selection()
            ]
            self._selected = np.unique(self._model.order[np.concatenate([np.arange(0), *runs])])
            self.picked.emit(self._selected)
