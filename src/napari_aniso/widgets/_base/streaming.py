"""Results of lazy layers, which go to a Zarr folder chunk by chunk."""

import itertools
import uuid

from ... import io
from ..._core.execution import cautions, lazy
from ..._core.execution.progress import Report
from ...batch import Recipe
from ...batch._internal import Result, result_in, run, run_to_file
from .dialogs import safe_name
from .source import Source


def result_of(source: Source, recipe: Recipe, title: str, progress: Report) -> Result:
    """Run in memory, or for a lazy layer into its folder, from which the result is read back."""
    with cautions.collecting() as doubts:
        cautions.issue(source.doubts)
        start = source.start()
    if not lazy.is_lazy(source.data):
        return run(recipe.steps, start, None, progress, doubts)
    source.folder.mkdir(parents=True, exist_ok=True)
    stem = safe_name(f"{source.name} {title}")
    names = (f"{stem}{f'_{number}' * (number > 1)}.zarr" for number in itertools.count(1))
    target = next(path for name in names if not (path := source.folder / name).exists())
    # A mask may have been painted since, so only a run without one resumes.
    identity = [
        source.layer_id,
        getattr(source.data, "name", ""),
        source.inputs and uuid.uuid4().hex,
    ]
    run_to_file(recipe.steps, start, target, identity, title, False, None, progress, doubts)
    return result_in(io.read(target, lazy=True))
