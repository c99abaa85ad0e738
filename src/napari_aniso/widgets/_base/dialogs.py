"""Asking where to save."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

from ...io._internal import Format
from .form import Button

RECIPE = Format("json", "Recipe", (".json",))
CSV = Format("csv", "Table", (".csv",))


def file_filter(formats: Sequence[Format]) -> str:
    return ";;".join(f"{one.title} (*{one.endings[0]})" for one in formats)


def safe_name(text: str) -> str:
    """Return a layer's name as that of a file."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._")[-80:]


def ask_for_file(parent: QWidget, name: str, formats: Sequence[Format]) -> Path | None:
    """Return where to save, with an ending of `formats`. The user has agreed to overwrite."""
    formats = [one for one in formats if one.endings[0]]
    text, kind = QFileDialog.getSaveFileName(parent, "Save", name, file_filter(formats))
    if not text or any(one.ends(Path(text)) for one in formats):
        return Path(text) if text else None
    chosen = next((one for one in formats if file_filter([one]) == kind), formats[0])
    path = Path(text + chosen.endings[0])
    return ask_for_file(parent, str(path), [chosen]) if path.exists() else path


def export_button(
    parent: QWidget,
    export: Callable[..., None],
    tooltip: str,
    name: Callable[[], str],
    formats: Sequence[Format],
) -> Button:
    def ask() -> None:
        if path := ask_for_file(parent, safe_name(name()), formats):
            export(path, overwrite=True)

    return "Export…", tooltip, ask
