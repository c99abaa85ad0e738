"""Asking where to save."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

from .form import Button


def ask_for_file(parent: QWidget, name: str, kinds: str) -> Path | None:
    """Where to save, with the ending of the chosen kind. The user has agreed to overwrite."""
    text, kind = QFileDialog.getSaveFileName(parent, "Save", name, kinds)
    if not text or Path(text).suffix:
        return Path(text) if text else None
    path = Path(text + kind[kind.index("*") + 1 : -1])
    return ask_for_file(parent, str(path), kind) if path.exists() else path


def export_button(
    parent: QWidget, export: Callable[..., None], tooltip: str, name: str, kinds: str
) -> Button:
    def ask() -> None:
        if path := ask_for_file(parent, name, kinds):
            export(path, overwrite=True)

    return "Export…", tooltip, ask
