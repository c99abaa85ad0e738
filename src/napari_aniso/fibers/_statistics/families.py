"""Splitting a field into its families of direction."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core import checks
from ..._core.execution import graphs, lazy
from ..._core.execution.boxes import voxelwise
from ..._core.frames import Frames
from ...orientation import OrientationField
from ...orientation._internal import FIBRE
from .fields import checked_field

MOST_FAMILIES = 12
_MOST_SAMPLES, _MOST_STARTS = 20_000, 60
# The density of directions is smoothed over this angle, so that a tow's crimp is one family.
_SMOOTHING = math.radians(16)
# A family holds this share of the voxels, and the density falls to this share on the way to a
# larger one.
_LEAST_SHARE, _VALLEY = 0.04, 0.75


def families(
    field: OrientationField, mask: ArrayLike | None = None, *, count: int | None = None
) -> np.ndarray:
    """Label each voxel with its family of direction, such as the warp and the weft of a weave.

    `measure` takes the labels, and gives each family's share, mean direction and crimp angle.

    Parameters
    ----------
    field : OrientationField
        The directions, from `analyze` or an estimator.
    mask : array of bool, optional
        The voxels to label. By default they are the fibres of an analysis, or else all.
    count : int, optional
        The number of families, up to 12. By default there is one for each peak in the density of
        the directions. Those that are less than about 45° apart are then one family.

    Returns
    -------
    array of uint8
        1 for the largest family, 2 for the next, and so on. It is 0 outside the mask, and where
        there is no direction. It is lazy for a lazy field.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> found = fibers.analyze(phantoms.weave((52, 64, 64)).image, kind="texture")
    >>> labels = fibers.families(found.field)
    >>> fibers.measure(found.field, found.fibers, labels=labels).share.round(1)
    array([0.5, 0.5])
    """
    frames = Frames(checked_field(field).confidence, spacing=field.spacing, axes=field.axes)
    count = None if count is None else checks.integer("count", count, 1, MOST_FAMILIES)
    if mask is not None:
        mask = frames.broadcast("mask", mask)
    elif field._phases is not None:
        mask = voxelwise(partial(np.equal, FIBRE), [field._phases], bool, field.axes)
    else:
        mask = field.confidence
    arrays = [one[frames.sample] for one in (field.vectors, mask)]
    vectors, is_counted = graphs.computed(arrays, None, lambda *_: None)
    vectors = vectors[(is_counted != 0) & np.isfinite(vectors[..., 0])].astype(float)
    vectors = np.random.default_rng(0).permutation(vectors)[:_MOST_SAMPLES]
    label = partial(_labelled, _axes_of(vectors, count) if len(vectors) else vectors)
    if not lazy.is_lazy(field.vectors):
        return label(field.vectors, np.asarray(mask)[..., None])
    every = lazy.as_dask(field.vectors).rechunk({-1: -1})
    mask = lazy.chunked_like(mask, every[..., 0])[..., None]
    return every.map_blocks(label, mask, drop_axis=every.ndim - 1, dtype=np.uint8)


def _labelled(axes: np.ndarray, vectors: np.ndarray, mask: Any) -> np.ndarray:
    labels, best = (
        np.zeros(vectors.shape[:-1], np.uint8),
        np.where(mask[..., 0] != 0, -1, np.float32(2)),
    )
    for number, axis in enumerate(axes.astype(vectors.dtype), 1):
        cosines = np.abs(vectors @ axis)
        labels[cosines > best] = number
        best = np.fmax(best, cosines)
    return labels


def _axes_of(vectors: np.ndarray, count: int | None) -> np.ndarray:
    """Return the families' mean directions, the largest first (Lloyd 1982)."""
    axes = _peaks(vectors)[:count]
    while len(axes) < (count or 0):
        # The next family starts among the directions that those so far serve worst.
        worst = np.argsort(np.abs(vectors @ axes.T).max(axis=1))[: len(vectors) // 10 + 1]
        axes = np.vstack([axes, _peaks(vectors[worst])[0]])
    for _ in range(10):
        owners = np.abs(vectors @ axes.T).argmax(axis=1)
        sizes = np.bincount(owners, minlength=len(axes))
        groups = (vectors[owners == k] for k in range(len(axes)))
        axes = np.array([np.linalg.eigh(one.T @ one)[1][:, -1] for one in groups])
        if count is None:
            is_kept = sizes >= _LEAST_SHARE * len(vectors)
            axes, sizes = axes[is_kept], sizes[is_kept]
    return axes[np.argsort(-sizes, kind="stable")]


def _peaks(vectors: np.ndarray) -> np.ndarray:
    """Return the density's peaks from the highest, by mean shift (Fukunaga and Hostetler 1975)."""
    vectors = vectors[:4000]

    def weights(places: np.ndarray) -> np.ndarray:
        cosines = places @ vectors.T
        return np.exp((np.abs(cosines) - 1) / _SMOOTHING**2) * np.sign(cosines)

    def heights(places: np.ndarray) -> np.ndarray:
        return np.abs(weights(places / np.linalg.norm(places, axis=1)[:, None])).sum(axis=1)

    places = vectors[:_MOST_STARTS]
    for _ in range(20):
        places = weights(places) @ vectors
        places /= np.linalg.norm(places, axis=1)[:, None]
    peaks: list[np.ndarray] = []
    for place in places[np.argsort(-heights(places))]:
        ways = (
            heights(np.linspace(place, one * math.copysign(1, one @ place), 9)) for one in peaks
        )
        if all(way.min() < _VALLEY * way[0] for way in ways):
            peaks.append(place)
    return np.array(list(itertools.islice(peaks, MOST_FAMILIES)))
