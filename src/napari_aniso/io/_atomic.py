"""Writes that are complete or absent."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]


class _Unwritable(OSError):
    pass


def check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists already. Choose another name, or ask to overwrite it."
        )
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")


@contextmanager
def wrap_write_errors(path: Path) -> Iterator[None]:
    """Name the file and the cause, which a failed write does not do."""
    try:
        yield
    except OSError as failure:
        # A draft's own failure is told again, under the name that the user gave.
        error: Any = failure.__cause__ if isinstance(failure, _Unwritable) else failure
        cause = error.strerror or str(error)
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = "The disk is full. Free some space and try again"
        elif error.errno is None and "requested and" in cause:  # NumPy drops the system's reason.
            cause = "The disk is full, or the file is larger than the system allows"
        elif type(error) is not OSError and error.errno is None:
            raise
        kind = _Unwritable if type(error) is OSError else type(error)
        raise kind(f"{path} could not be written: {cause[:1].lower()}{cause[1:]}.") from error


@contextmanager
def replacing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """A place to write a file or folder, which moves to `path` only if all goes well."""
    target = Path(path)
    check_free(target, overwrite)
    with wrap_write_errors(target):
        stage = Path(tempfile.mkdtemp(".partial", ".", target.absolute().parent))
        try:
            draft = stage / target.name
            yield draft
            if target.is_dir() and draft.is_dir():
                target.rename(stage / f"{target.name}.old")
                try:
                    draft.rename(target)
                except OSError:
                    (stage / f"{target.name}.old").rename(target)
                    raise
            else:
                draft.replace(target)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
