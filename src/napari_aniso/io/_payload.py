"""The values that a text header describes: raw, compressed or as text, in one file or in many."""

import bz2
import math
import re
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from ._sources import Planes, RawFile, as_lazy
from ._text import beside

# How much larger than its file the values of each encoding can be.
_MOST_GROWTH = {"gzip": 1100, "bzip2": 1e8, "text": 8, "hex": 1}
_MOST_FILES = 10**6


@dataclass(frozen=True)
class Payload:
    """After `start` bytes and then `lines` lines, the decoded values follow `skip` bytes.

    A `skip` of -1 means that the values end the file.
    """

    dtype: np.dtype
    encoding: str = "raw"
    start: int = 0
    lines: int = 0
    skip: int = 0

    def read(self, paths: list[Path], shape: tuple[int, ...]) -> Any:
        """Several files hold equal parts along the first axes."""
        if len(paths) == 1:
            values = self._values(paths[0], shape)
            return as_lazy(values) if isinstance(values, RawFile) else values
        leading = next((k for k in range(len(shape)) if math.prod(shape[:k]) == len(paths)), None)
        if leading is None:
            if not paths or shape[0] % len(paths):
                raise ValueError(f"its {len(paths)} data files do not divide the shape {shape}.")
            slab = (shape[0] // len(paths), *shape[1:])
            return np.concatenate([self.read([one], slab) for one in paths])
        for path in paths:
            self._check_size(path, shape[leading:])
        read = partial(self._planes, paths, shape[leading:])
        return as_lazy(Planes(shape, self.dtype, leading, read))

    def _planes(self, paths: list[Path], shape: tuple[int, ...], numbers: list[int]) -> Any:
        return (self._values(paths[number], shape)[...] for number in numbers)

    def _check_size(self, path: Path, shape: tuple[int, ...]) -> int:
        size = math.prod(shape) * self.dtype.itemsize
        if size > _MOST_GROWTH.get(self.encoding, 1) * path.stat().st_size:
            raise ValueError(
                f"its header claims shape {shape}, which is more than {path.name} can hold. It is "
                "cut off, or the header is wrong."
            )
        return size

    def _values(self, path: Path, shape: tuple[int, ...]) -> Any:
        size = self._check_size(path, shape)
        with path.open("rb") as file:
            file.seek(self.start)
            for _ in range(min(self.lines, path.stat().st_size)):
                file.readline()
            if self.encoding == "raw":
                end = max(file.tell(), path.stat().st_size - size)
                return RawFile(
                    path, shape, self.dtype, end if self.skip < 0 else file.tell() + self.skip
                )
            advice = "Save it uncompressed, which is read in parts."
            checks.fits_in_memory(2 * size, f"The compressed file {path.name}", advice)
            content = self._decoded(file.read(), size)
        content = content[-size:] if self.skip < 0 else content[self.skip : self.skip + size]
        if len(content) < size:
            raise ValueError(f"it is cut off: {len(content)} of {size} bytes are there.")
        return np.frombuffer(bytearray(content), self.dtype).reshape(shape)

    def _decoded(self, content: bytes, size: int) -> bytes:
        if self.encoding == "hex":
            return bytes.fromhex(content.decode("ascii"))
        if self.encoding == "text":
            return np.array(content.replace(b",", b" ").split(), float).astype(self.dtype).tobytes()
        stream = zlib.decompressobj(47) if self.encoding == "gzip" else bz2.BZ2Decompressor()
        values = stream.decompress(content, most := size + (2**26 if self.skip < 0 else self.skip))
        if self.skip < 0 and (len(values) == most or not stream.eof):
            raise ValueError("it is cut off, or holds far more than its header says.")
        return values


def data_files(header: Path, name: str, following: list[str]) -> list[Path]:
    """`name` is a file's, or LIST for the `following` lines, or a pattern with its range."""
    if re.fullmatch(r"LIST(\s+[0-9]D?)?", name, re.IGNORECASE):
        names = [line.strip() for line in following if line.strip()]
    elif found := re.fullmatch(r"([^%]*%0?[0-9]?[di][^%]*?)((?:\s+-?[0-9]+){2,4})", name):
        first, last, step, *_ = (*map(int, found[2].split()), 1)
        numbers = range(first, last + (1 if step > 0 else -1), step or 1)
        names = [found[1] % number for number in numbers[:_MOST_FILES]]
    else:
        names = [name]
    return [beside(header, one) for one in names]
