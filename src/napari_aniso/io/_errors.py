"""Errors that name their file."""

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
        reason = (
            str(error)
            if type(error) is ValueError
            else f"it may be cut off or damaged ({type(error).__name__}: {error})."
        )
        raise _Unreadable(f"Cannot read {path}: {reason}") from error
