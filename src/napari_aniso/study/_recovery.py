"""Copies of studies that have not been saved, which outlast a crash."""

import os
from pathlib import Path

import platformdirs
import psutil

from ._file import ENDING, write_study
from ._study import Study


def _folder() -> Path:
    return platformdirs.user_state_path("napari-aniso") / "unsaved"


def _copy_of(study: Study) -> Path:
    return _folder() / f"{os.getpid()}-{study._key}{ENDING}"


def keep_unsaved(study: Study) -> None:
    _folder().mkdir(parents=True, exist_ok=True)
    write_study(_copy_of(study), list(study.samples), study.recipe, True)


def forget_unsaved(study: Study) -> None:
    _copy_of(study).unlink(missing_ok=True)


def left_unsaved() -> list[Path]:
    """Return the copies whose programs have ended, the newest first."""
    owners = {path: path.name.partition("-")[0] for path in _folder().glob(f"*-*{ENDING}")}
    left = [
        path for path, one in owners.items() if one.isdecimal() and not psutil.pid_exists(int(one))
    ]
    return sorted(left, key=lambda path: -path.stat().st_mtime)
