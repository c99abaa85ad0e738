"""What a user has painted or erased in an analysis. Only the strokes are held, never a volume."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import orientation
from .._core.execution import cautions, lazy, tiles
from .._core.execution.tiles import Box
from .._core.frames import Excerpt
from ..orientation import OrientationField
from ..orientation._internal import FIBRE, MATRIX, OUTSIDE, PARTICLE, PORE
from ._analysis import Analysis
from ._tracing.levels import ERASED, PAINTED

TARGETS = SPECIMEN, FIBRES, WIDTHS = "specimen", "fibres", "widths"
CORRECTED = "corrected_by_hand"
# For each target: what erasing makes of each phase that it changes, and what painting does.
_CHANGES = {
    SPECIMEN: (dict.fromkeys((MATRIX, PORE, FIBRE, PARTICLE), OUTSIDE), {OUTSIDE: MATRIX}),
    FIBRES: ({FIBRE: MATRIX}, dict.fromkeys((OUTSIDE, MATRIX, PORE, PARTICLE), FIBRE)),
}
# A stroke is held in patches of about so many voxels.
_PATCH_VOXELS = 2**18
# In voxels, for an analysis without a diameter.
_USUAL_DIAMETER = 4


class Patch(NamedTuple):
    """Its marks are 1 where was painted and −1 where was erased. They broadcast to the box."""

    box: Box
    marks: np.ndarray


class Stroke(NamedTuple):
    """One correction of the specimen or of the fibres, or one more width of a mat."""

    target: str
    patches: tuple[Patch, ...]
    # The two ends of a width, as indices.
    ends: tuple[tuple[float, ...], ...] = ()


def patches_of(marks: np.ndarray, start: Sequence[int]) -> list[Patch]:
    """Return the parts of the marks that are not 0. The marks begin at this index."""
    found = []
    for part in tiles.plan(marks.shape, [0] * marks.ndim, _PATCH_VOXELS) if marks.any() else ():
        if (used := tiles.bounding(marks[part] != 0)) is not None:
            box = tiles.shifted(used, tiles.start_of(part).tolist())
            found.append(Patch(tiles.shifted(box, start), marks[box].astype(np.int8)))
    return found


def corrections_in_words(strokes: Sequence[Stroke]) -> str:
    """Say how many voxels were painted and erased."""
    parts = []
    for target in TARGETS:
        patches = [patch for one in strokes if one.target == target for patch in one.patches]
        for sign, verb in ((1, "painted"), (-1, "erased")):
            count = sum(
                round(np.mean(one.marks == sign) * np.prod(tiles.shape_of(one.box)))
                for one in patches
            )
            parts += [f"{count} voxels of the {target} were {verb}"] * bool(count)
    count = sum(one.target == WIDTHS for one in strokes)
    parts += [f"{count} {'width was' if count == 1 else 'widths were'} added"] * bool(count)
    return f"Corrected by hand: {'; '.join(parts)}." * bool(parts)


def corrected(field: OrientationField, strokes: Sequence[Stroke]) -> OrientationField:
    """Return an analysis's field with the strokes. Painted fibre gets the image's direction."""
    if not strokes or field._phases is None:
        return field
    whole = tiles.whole(field.confidence.shape)
    if any(
        tiles.overlap(patch.box, whole) != patch.box for one in strokes for patch in one.patches
    ):
        raise ValueError(
            "The corrections were painted on an image of another size. Undo them, or use that "
            "image."
        )
    phases = [
        (patch.box, partial(_repaint, one.target, patch.marks))
        for one in strokes
        for patch in one.patches
    ]
    painted = [
        patch
        for one in strokes
        if one.target == FIBRES
        for patch in one.patches
        if patch.marks.max() > 0
    ]
    arrays = {"_phases": _edited(field._phases, phases)}
    if painted and field._image is not None:
        found = [(one, _directions_in(field, one.box)) for one in painted]
        for name in ("vectors", "confidence"):
            edits = [
                (one.box, partial(_replace, one.marks > 0, getattr(own, name)))
                for one, own in found
            ]
            arrays[name] = _edited(getattr(field, name), edits)
    note = cautions.Caution(corrections_in_words(strokes), CORRECTED, [])
    others = (one for one in field.warnings if cautions.coded(one).code != CORRECTED)
    field = dataclasses.replace(field, **arrays, warnings=(*others, note), _strokes=tuple(strokes))
    if field._material is None or not field._material._figures or field._image is None:
        return field
    figures = getattr(Analysis._of(field)._findings, "_figures", ())
    return dataclasses.replace(
        field, _material=dataclasses.replace(field._material, _figures=figures)
    )


def marked_phases(field: OrientationField) -> Any:
    """Return its phases, with `PAINTED` and `ERASED` where the fibres were corrected."""
    strokes = (one for one in field._strokes if one.target == FIBRES)
    edits = [(patch.box, partial(_mark, patch.marks)) for one in strokes for patch in one.patches]
    return _edited(field._phases, edits)


def _mark(marks: np.ndarray, box: Box, part: Box, phases: np.ndarray) -> None:
    marks = np.broadcast_to(marks, tiles.shape_of(box))[part]
    phases[(marks > 0) & (phases == FIBRE)] = PAINTED
    phases[(marks < 0) & (phases == MATRIX)] = ERASED


def _directions_in(field: OrientationField, box: Box) -> OrientationField:
    diameter = field._diameter or _USUAL_DIAMETER * min(field.spacing)
    part: Any = Excerpt(field._image, box)
    with cautions.collecting():
        return orientation.structure_tensor(
            part,
            diameter,
            rho=0.8 * diameter,
            spacing=field.spacing,
            axes=field.axes,
        )


def _repaint(target: str, marks: np.ndarray, box: Box, part: Box, phases: np.ndarray) -> None:
    marks = np.broadcast_to(marks, tiles.shape_of(box))[part]
    for sign, changes in zip((-1, 1), _CHANGES[target], strict=True):
        for old, new in changes.items():
            phases[(marks == sign) & (phases == old)] = new


def _replace(is_new: np.ndarray, new: np.ndarray, box: Box, part: Box, values: np.ndarray) -> None:
    is_new = np.broadcast_to(is_new, tiles.shape_of(box))[part]
    values[is_new] = new[part][is_new]


def _edited(array: Any, edits: list[tuple[Box, Any]]) -> Any:
    """Return a copy on which each edit has worked in its box. It is lazy if the array is."""
    if not edits:
        return array
    if not lazy.is_lazy(array):
        return _with_edits(edits, array)
    array = lazy.as_dask(array)
    array = array.rechunk({-1: -1}) if array.ndim > len(edits[0][0]) else array
    return array.map_blocks(partial(_with_edits, edits), dtype=array.dtype, meta=array._meta)


def _with_edits(edits: list[tuple[Box, Any]], values: np.ndarray, block_info: Any = None) -> Any:
    values, ndim = np.array(values), len(edits[0][0])
    places = block_info[0]["array-location"] if block_info else [(0, n) for n in values.shape]
    own = tuple(slice(*one) for one in places[:ndim])
    for box, edit in edits:
        shared = tiles.overlap(box, own)
        if min(tiles.shape_of(shared)) > 0:
            edit(box, tiles.relative(shared, box), values[tiles.relative(shared, own)])
    return values
