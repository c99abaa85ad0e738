"""Where a chunked run keeps its stages, so that it can resume."""

import dataclasses
import hashlib
import json
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__, io
from .._core.execution import graphs, lazy, tiles
from .._core.execution.progress import Progress, Report, Rising
from ..io._internal import Planes, fill, replacing, wrap_write_errors, write_zarr

_SLAB_BYTES = 2**28


def scratch_folder(target: Path) -> Path:
    """Return where the run that writes `target` keeps its unfinished work."""
    return target.with_name(f"{target.name}.partial")


def is_packed(data: Any) -> bool:
    """Tell whether it is read in planes that are decoded whole."""
    source = lazy.source_of(data)
    return isinstance(source, Planes) and source.leading > 0


class Scratch:
    """The folder in which a chunked run keeps its stages. Another run's leftovers are dropped.

    `bar` is the whole run's. It stands still during a stage that has no progress of its own.
    """

    def __init__(self, target: Path, identity: Any, workers: int | None, bar: Rising) -> None:
        self._target = target
        self._workers = workers
        self._bar = bar
        self._folder = scratch_folder(target)
        self._identity = hashlib.sha256(json.dumps([__version__, identity]).encode()).hexdigest()
        self._stages: dict[str, Path] = {}

    @contextmanager
    def keeping(self, is_needed: bool = True) -> Iterator["Scratch"]:
        """Inside, each `graphs.checkpoint` goes to disk. The folder goes if all ends well."""
        note = self._folder / "run"
        if is_needed and not (note.exists() and note.read_text() == self._identity):
            with wrap_write_errors(self._folder):
                if note.exists():
                    shutil.rmtree(self._folder)
                self._folder.mkdir(exist_ok=True)
                note.write_text(self._identity)
        token = graphs.keeper.set(self._keep if is_needed else None)
        try:
            yield self
        finally:
            graphs.keeper.reset(token)
        if note.exists():
            shutil.rmtree(self._folder)

    def _keep(self, data: Any, replaces: Any, progress: Progress) -> Any:
        folder = self._folder / f"stage-{len(self._stages)}"
        report = progress or (lambda done, total: self._bar(0, total))
        kept = lazy.as_dask(fill(folder, lazy.as_dask(data), self._workers, report), data.chunks)
        self._stages[kept.name] = folder
        if (old := self._stages.get(getattr(replaces, "name", ""))) is not None:
            # Its marks stay, so that a resumed run does not compute it again.
            shutil.rmtree(old / "0" / "c", ignore_errors=True)
        return kept

    def unpacked(self, data: Any, report: Report) -> Any:
        """Planes that are decoded whole go into chunks first, or each chunk would decode them."""
        source = lazy.source_of(data)
        plane = source.shape[source.leading :]
        depth = min(64, max(1, _SLAB_BYTES // (math.prod(plane) * source.dtype.itemsize)))
        sides = (*[1] * (source.leading - 1), depth, *plane)
        chunks = lazy.as_dask(source, sides).chunks
        return self._keep(graphs.map_boxes(_whole_crop, [data], chunks, data.dtype), None, report)

    def write(self, volume: io.Volume, overwrite: bool, report: Report) -> None:
        if graphs.keeper.get() is None or not lazy.is_lazy(volume.data):
            io.write(self._target, volume, overwrite=overwrite, workers=self._workers)
        elif self._target.suffix.lower() != ".zarr":
            stored = dataclasses.replace(volume, data=self._keep(volume.data, None, report))
            io.write(self._target, stored, overwrite=overwrite)
        else:
            write_zarr(self._folder / "result", volume, self._workers, report)
            with replacing(self._target, overwrite) as draft:
                (self._folder / "result").rename(draft)


def _whole_crop(outer: tiles.Box, inner: tiles.Box, crop: np.ndarray) -> np.ndarray:
    return crop
