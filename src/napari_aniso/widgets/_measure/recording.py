"""What the Measure fibres widget puts into the viewer's study."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.execution import lazy, tiles
from ...batch import Recipe
from ...fibers._internal import SPECIMEN_STROKES, TRACED, Patch, Stroke, corrections_in_words
from ...io._internal import IMAGE
from ...study import Sample
from .._base.keeper import keeper_of
from .._base.source import Overlay, Source
from .layers import Measured


def record(viewer: Any, measured: Measured) -> Sample:
    """Give the image's sample these figures. Those of its traces are a sample of their own."""
    keeper, result = keeper_of(viewer), measured.result
    is_traced = result.field.method == TRACED
    key = measured.key + " traces" * is_traced
    if (sample := keeper.sample_of(key)) is None:
        sample = keeper.study._added(_new_sample(measured, " (traces)" * is_traced))
        sample._strokes = () if is_traced else keeper.strokes_of(key)
        keeper.link(key, sample)
    # The image is the one that the analysis saw, so the steps before that are done.
    start = next((k for k, step in enumerate(result.history) if step._entry.makes != IMAGE), 0)
    sample.recipe = Recipe(result.history[start:], getattr(result.geometry, "unit", None))
    sample._summary = measured.summary
    sample._voxel = measured.source.spacing[-1]
    sample._calibration = sample._voxel, measured.source.geometry.unit
    sample._has_regions = result.history[-1].arguments.get("regions") is not None
    sample._is_pinned = is_traced or any(step.inputs for step in result.history[start:])
    edits = [one for one in measured.summary.warnings if one.code == "edited_by_hand"]
    sample._corrections = " ".join([corrections_in_words(measured.strokes), *edits]).strip()
    sample._is_stale = not is_traced and len(sample._strokes) != len(measured.strokes)
    sample._take_proportions(measured.source.geometry.spacing)
    sample.failure = ""
    return sample


def file_of(viewer: Any, key: str) -> Path | None:
    """Return the file of the image with this id, if its layer shows just that."""
    layer = next((one for one in viewer.layers if str(one.unique_id) == key), None)
    path = getattr(getattr(layer, "source", None), "path", None)
    others = [one for one in viewer.layers if one.source.path == path]
    return Path(path).absolute() if path and Path(path).exists() and len(others) == 1 else None


def _new_sample(measured: Measured, ending: str) -> Sample:
    """It refers to the image's file if there is one, and else holds the image."""
    result, sample = measured.result, Sample(measured.title + ending)
    if measured.file is not None:
        sample.source, sample._stamp = measured.file
    elif result.field._image is not None and result.geometry is not None:
        with contextlib.suppress(ValueError):  # It has more axes than a file can name.
            sample._volume = result.geometry.volume(result.field._image, None)
    return sample


def without_regions(shapes: Any, source: Source) -> Stroke:
    """Return the stroke that erases the specimen in the shapes, through all slices."""
    if shapes is None or not len(shapes.data):
        raise ValueError('Draw the regions first: set Measure to "each region".')
    marks = Overlay.of(shapes, source, True).on(source)
    shown = set(range(shapes.ndim)) - set(np.flatnonzero(np.ptp(shapes.data[0], axis=0) == 0))
    across = [
        axis
        for axis in range(len(source.shape))
        if axis - len(source.shape) + shapes.ndim not in shown
    ]
    whole = tiles.whole(source.shape)
    plane = tuple(slice(0, 1) if axis in across else one for axis, one in enumerate(whole))
    return Stroke(
        SPECIMEN_STROKES, (Patch(whole, -(lazy.read(marks, plane) != 0).astype(np.int8)),)
    )
