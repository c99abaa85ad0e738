"""Writes that are complete or absent."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists already. Choose another name, or ask to overwrite it."
        )
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Says in plain words that the disk is full."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        message = (
            f"The disk is full, so {path} could not be completed. Free some space and try again."
        )
        raise OSError(message) from error


@contextmanager
def replacing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """A place to write a file or folder, which moves to `path` only if all goes well."""
    target = Path(path)
    check_free(target, overwrite)
    with explained(target):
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
