"""Finding a study's images, and telling whether they have changed."""

import hashlib
import os
import re
from pathlib import Path

from ..io._internal import readable_endings

# Of a large file, so many bytes from its start, its middle and its end are compared.
_STAMPED_BYTES = 2**20


def images_in(folder: Path) -> list[Path]:
    """Return the files and Zarr folders in it that can be read, in natural order."""
    endings = tuple(filter(None, readable_endings()))
    found = [
        path
        for path in folder.iterdir()
        if not path.name.startswith(".") and path.name.lower().endswith(endings)
    ]
    if not found:
        raise ValueError(f"The folder {folder} holds no images that can be read.")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda one: one[0].zfill(12), path.name))


def stamp_of(path: Path) -> str:
    """Return a digest of the content, which a copy or a move does not change."""
    digest = hashlib.sha256()
    files = sorted(one for one in path.rglob("*") if one.is_file()) if path.is_dir() else [path]
    for number, file in enumerate(files):
        size = file.stat().st_size
        digest.update(str(size).encode())
        if number % (len(files) // 8 + 1) == 0:
            with file.open("rb") as stream:
                for start in sorted({0, size // 2, max(size - _STAMPED_BYTES, 0)}):
                    stream.seek(start)
                    digest.update(stream.read(_STAMPED_BYTES))
    return digest.hexdigest()


def places_of(path: Path, folder: Path) -> list[str]:
    """Return the path as seen from the study's folder, and as a whole."""
    try:
        return [Path(os.path.relpath(path, folder)).as_posix(), str(path)]
    except ValueError:  # It lies on another drive.
        return [str(path)]


def found_again(places: list[str], folder: Path, stamp: str) -> tuple[Path, str]:
    """Return the best of `places_of` for a study that is now in this folder, and any notice."""
    paths = [Path(os.path.normpath(folder / one)) for one in places]
    present = [one for one in paths if one.exists()]
    if not present:
        return paths[-1], f"Its source {paths[-1]} is missing."
    for path in present:
        if not stamp or stamp_of(path) == stamp:
            return path, ""
    return present[0], f"Its source {present[0]} has changed since it was measured. Run it again."
