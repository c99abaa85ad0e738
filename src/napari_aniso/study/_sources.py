"""Finding a study's images, and telling whether they have changed."""

import hashlib
import os
import re
from pathlib import Path

from ..io._internal import readable_endings

# Of a larger source, about so many bytes are compared, in blocks that are spread over all of it.
_STAMPED_BYTES, _BLOCK = 2**26, 2**20


def images_in(folder: Path) -> list[Path]:
    """Return the files and Zarr folders in it that can be read, in natural order."""
    # A SkyScan log stands for its whole folder, and other logs are no images.
    endings = tuple(one for one in readable_endings() if one != ".log")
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
    files = sorted(one for one in path.rglob("*") if one.is_file()) if path.is_dir() else [path]
    sizes = {file: file.stat().st_size for file in files}
    digest = hashlib.sha256(str(list(sizes.values())).encode())
    blocks = [(file, start) for file, size in sizes.items() for start in range(0, size, _BLOCK)]
    for file, start in blocks[:: sum(sizes.values()) // _STAMPED_BYTES + 1]:
        with file.open("rb") as stream:
            stream.seek(start)
            digest.update(stream.read(_BLOCK))
    return digest.hexdigest()


def last_change_of(path: Path) -> tuple[int, int] | None:
    """Return a file's time and size, or None if it is gone."""
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None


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
