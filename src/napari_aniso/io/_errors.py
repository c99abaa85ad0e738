"""Errors that name their file."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class _Unreadable(ValueError):
    pass


@contextmanager
def wrap_read_errors(path: Path) -> Iterator[None]:
    """Decoders fail on a broken file in every way. This makes each a ValueError about `path`."""
    try:
        yield
    except (_Unreadable, FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:
        detail = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        reason = detail if _is_explained(error) else f"it may be cut off or damaged ({detail})."
        raise _Unreadable(f"Cannot read {path}: {reason}") from error


def _is_explained(error: Exception) -> bool:
    """Our own ValueErrors name the cause. A library's speak of buffers and shapes."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return type(error) is ValueError and frame.f_globals["__name__"].startswith("napari_aniso.")
