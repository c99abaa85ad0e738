"""Results of lazy layers, which go to a Zarr folder chunk by chunk."""

import itertools
import re
import uuid
from pathlib import Path
from typing import Any

from ... import io
from ..._core.execution import lazy
from ..._core.execution.progress import Report
from ...batch import Recipe
from ...batch._internal import Scratch
from ...io._internal import as_volume, axis_names, named_spacing
from ...orientation import OrientationField
from .source import Source


def result_of(
    source: Source, recipe: Recipe, mask: Any, title: str, progress: Report
) -> tuple[Any, Recipe]:
    """The result, and the recipe with all that was chosen for it.

    The result is in memory, or for a lazy layer read back from its folder.
    """
    if not lazy.is_lazy(source.data):
        results = recipe._results(source.excerpt(None), mask, None, None, progress)
        return results.last, Recipe(results.steps)
    source.folder.mkdir(parents=True, exist_ok=True)
    stem = re.sub(r"[^\w-]+", "_", f"{source.name} {title}")[-80:]
    names = (
        source.folder / f"{stem}{f'_{number}' * (number > 1)}.zarr" for number in itertools.count(1)
    )
    target: Path = next(path for path in names if not path.exists())
    # A mask may have been painted since, so only a run without one resumes.
    identity = [
        source.layer_id,
        getattr(source.data, "name", ""),
        recipe.to_dict(),
        mask is None or uuid.uuid4().hex,
    ]
    with Scratch(target, identity, None, progress).keeping() as scratch:
        results = recipe._results(scratch.unpacked(source.data), mask, None, None, progress)
        result, recipe = results.last, Recipe(results.steps)
        if isinstance(result, OrientationField):
            scratch.write(as_volume(result, recipe, source.unit), False)
        else:
            axes = axis_names(len(source.shape), source.axes)
            spacing = named_spacing(axes, source.axes, source.spacing)
            scratch.write(
                io.Volume(result, spacing, source.unit, axes + "c" * source.rgb, recipe), False
            )
    if isinstance(result, OrientationField):
        return io.read_field(target, lazy=True), recipe
    return io.read(target, lazy=True).data, recipe
