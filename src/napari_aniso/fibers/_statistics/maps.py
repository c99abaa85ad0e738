"""Figures at each voxel that depend on its surroundings."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ... import filters
from ..._core import checks, directions
from ..._core.directions import Direction
from ..._core.execution import graphs, lazy
from ..._core.frames import Frames
from ..._core.numerics import eigen
from ...orientation import OrientationField
from ...orientation._internal import FIBRE, OUTSIDE, lacks_single_fibres
from .fields import checked_field


def local_alignment(
    field: OrientationField, window: float, mask: ArrayLike | None = None
) -> np.ndarray:
    """The order parameter around each voxel: 1 for parallel fibres, and 0 for uniform directions.

    It is that of the orientation tensor (Advani and Tucker 1987) in a Gaussian window.

    Parameters
    ----------
    field
        As in `measure`.
    window : float
        The window's full width at half its height, in the units of the spacing.
    mask
        As in `measure`.

    Returns
    -------
    array
        NaN where the window holds next to no fibres. It is lazy for a lazy field.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> round(float(fibers.local_alignment(field, 20)[30, 45]), 2)
    1.0
    """
    frames = Frames(
        checked_field(field).confidence, spacing=field.spacing, axes=field.axes, mask=mask
    )
    covariance = np.eye(frames.ndim) * (checks.positive("window", window) / 2.355) ** 2
    ndim = frames.ndim
    counts = np.isfinite(field.vectors[..., 0]) & (True if mask is None else frames.mask != 0)

    def mean(values: np.ndarray) -> np.ndarray:
        kept = np.where(counts, values, np.float32(0))
        return filters.gaussian_nd(kept, covariance, spacing=field.spacing, axes=field.axes)

    entries = [mean(field.vectors[..., i] * field.vectors[..., j]) for i, j in eigen.pairs(ndim)]
    stacked = np.stack(entries, axis=-1)
    if lazy.is_lazy(stacked):
        return graphs.map_boxes(_order, [stacked], entries[0].chunks, np.float32)  # type: ignore[attr-defined]
    return np.concatenate(
        [_order(None, None, part) for part in np.array_split(stacked, min(len(stacked), 64))]
    )


def local_fraction(field: OrientationField, window: float) -> np.ndarray:
    """The fibres' share of the specimen around each voxel, in a Gaussian window.

    Parameters
    ----------
    field : OrientationField
        From `analyze`, which knows the specimen and the fibres.
    window
        As in `local_alignment`.

    Returns
    -------
    array
        NaN outside the specimen. It is lazy for a lazy field.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> found = fibers.analyze(phantoms.cut_fibers((200, 200), 10, volume_fraction=0.3).image)
    >>> round(float(fibers.local_fraction(found.field, 100)[100, 100]), 1)
    0.3
    """
    if checked_field(field)._phases is None or lacks_single_fibres(field._material):
        raise ValueError(
            "A fibre fraction needs the field of an analysis in which single fibres show."
        )
    covariance = np.eye(len(field.axes)) * (checks.positive("window", window) / 2.355) ** 2
    marks = np.where(field._phases == OUTSIDE, np.float32(np.nan), field._phases == FIBRE)
    return filters.gaussian_nd(marks, covariance, spacing=field.spacing, axes=field.axes)


def _order(outer: object, inner: object, entries: np.ndarray) -> np.ndarray:
    ndim = 2 if entries.shape[-1] == 3 else 3
    tensors = np.zeros((*entries.shape[:-1], ndim, ndim), np.float32)
    for k, (i, j) in enumerate(eigen.pairs(ndim)):
        tensors[..., i, j] = tensors[..., j, i] = entries[..., k]
    values = np.linalg.eigvalsh(tensors)
    total = np.where(values.sum(axis=-1) > 1e-3, values.sum(axis=-1), np.nan)
    return ((ndim * values[..., -1] / total - 1) / (ndim - 1)).clip(0, 1).astype(np.float32)


def boundary_angles(field: OrientationField, body: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's distance from a boundary, and its direction's angle to that boundary.

    This is the measure behind the tumour-associated collagen signatures (Provenzano et al. 2006).

    Parameters
    ----------
    field
        As in `measure`.
    body : array of bool
        Marks what the boundary encloses, such as a tumour, or the boundary itself as a line.

    Returns
    -------
    distance : array
        In the units of the spacing, and negative inside the body.
    angle : array
        In degrees: 0 along the nearest part of the boundary, and 90 for a fibre that points at it.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> distance, angle = fibers.boundary_angles(field, np.indices((60, 90))[0] < 10)
    >>> float(distance[30, 45]), round(float(angle[30, 45]))
    (20.5, 30)
    """
    frames = Frames(checked_field(field).confidence, spacing=field.spacing, axes=field.axes)
    frames.check_memory(16)
    marks = np.asarray(frames.broadcast("body", body)) != 0
    if marks.all() or not marks.any():
        raise ValueError("body must mark a part of the image, and marks all of it or none.")
    vectors = np.asarray(field.vectors)
    distance, angle = np.full((2, *frames.shape), np.nan, np.float32)
    for index in frames.indices():
        if (own := frames.view(marks, index)).all() or not own.any():
            continue
        outer, inner = (ndimage.distance_transform_edt(one, frames.spacing) for one in (~own, own))
        signed = outer - inner - np.where(own, -0.5, 0.5) * frames.spacing.min()
        # The boundary's voxels make steps, which would turn its normals.
        smooth = filters.gaussian_nd(
            signed, np.eye(frames.ndim) * (3 * frames.spacing.max()) ** 2, spacing=frames.spacing
        )
        normals = np.stack(np.gradient(smooth, *frames.spacing), axis=-1)
        sizes = np.linalg.norm(normals, axis=-1)
        along = np.abs((normals * frames.view(vectors, index)).sum(axis=-1))
        # Half-way between two parts of the boundary, neither is the nearest.
        sines = along / np.where(sizes > 0.5, sizes, np.nan)
        frames.view(distance, index)[...] = signed
        frames.view(angle, index)[...] = np.degrees(np.arcsin(sines.clip(0, 1)))
    return distance, angle


def by_distance(distance: np.ndarray, angle: np.ndarray) -> dict[str, np.ndarray]:
    """Return the fibres' mean angle and its quartiles in 30 bands of the distance."""
    counts = np.isfinite(angle)
    if not counts.any():
        raise ValueError("No fibre has an angle to this boundary.")
    distance, angle = distance[counts], angle[counts]
    edges = np.histogram_bin_edges(distance, 30)
    bands = np.digitize(distance, edges[1:-1])
    parts = [(k, angle[bands == k]) for k in np.unique(bands)]
    rows = [
        ((edges[k] + edges[k + 1]) / 2, len(one), one.mean(), *np.quantile(one, (0.25, 0.75)))
        for k, one in parts
    ]
    names = "distance", "voxels", "mean angle (°)", "lower quartile (°)", "upper quartile (°)"
    return dict(zip(names, np.transpose(rows), strict=True))


def angle_to(field: OrientationField, reference: Direction) -> np.ndarray:
    """The angle between each voxel's direction and a reference.

    Parameters
    ----------
    field
        As in `measure`.
    reference : float or vector
        An angle in degrees (2D), or a vector in axis order.

    Returns
    -------
    array
        Degrees from 0 to 90, and NaN where there is no direction.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> round(float(fibers.angle_to(field, 90)[30, 45]))
    60
    """
    vector = directions.unit_vector("reference", reference, len(checked_field(field).axes))
    return directions.between(field.vectors, vector.astype(field.vectors.dtype))
