"""Single figures of `measure`, for the whole image and as plain arrays."""

import numpy as np
from numpy.typing import ArrayLike

from ..._core import checks
from ...orientation import OrientationField
from .fields import checked_field
from .measure import measure
from .measurements import Measurements


def orientation_tensor(
    field: OrientationField,
    mask: ArrayLike | None = None,
    *,
    order: int = 2,
    weights: ArrayLike | str | None = None,
) -> np.ndarray:
    """The orientation tensor of Advani and Tucker (1987).

    Parameters
    ----------
    field, mask
        As in `measure`.
    order : {2, 4}
        The mean of v ⊗ v, or of v ⊗ v ⊗ v ⊗ v.
    weights
        As in `measure`.

    Returns
    -------
    array of shape ``(n,) * order``
        In axis order. That of order 2 has a trace of 1.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> fibers.orientation_tensor(field).diagonal().round(2)
    array([0.25, 0.75])
    """
    if checks.integer("order", order) not in (2, 4):
        raise ValueError(f"order must be 2 or 4, not {order}.")
    found = _with_directions(measure(field, mask, weights=weights))
    return found.tensor if order == 2 else found.tensor4


def histogram(
    field: OrientationField,
    mask: ArrayLike | None = None,
    *,
    bins: int = 180,
    weights: ArrayLike | str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The distribution of the angle in the yx plane.

    Parameters
    ----------
    field, mask, bins, weights
        As in `measure`.

    Returns
    -------
    counts : array
        The number of voxels in each bin, or the sum of their weights.
    edges : array
        In degrees, from 0 to 180.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> field = orientation.structure_tensor(phantoms.stripes((60, 90), 30).image, 3)
    >>> counts, edges = fibers.histogram(field, bins=9)
    >>> float(edges[counts.argmax()])
    20.0
    """
    counts, edges = measure(field, mask, weights=weights, bins=bins).histogram
    return counts.astype(np.int64) if weights is None else counts, edges


def pole_figure(
    field: OrientationField,
    mask: ArrayLike | None = None,
    *,
    weights: ArrayLike | str | None = None,
) -> np.ndarray:
    """The density of 3D directions on cells of equal area, which tile the hemisphere z ≥ 0.

    Parameters
    ----------
    field, mask, weights
        As in `measure`.

    Returns
    -------
    array of shape (8, 24)
        1 for uniform directions. Ring k has z from k/8 to (k + 1)/8, and sector k the angles from
        15k° to 15(k + 1)°.

    Examples
    --------
    >>> from napari_aniso import fibers, orientation, phantoms
    >>> flat = phantoms.sparse_fibers((48, 48, 48), stretch=(0, 1, 1))
    >>> density = fibers.pole_figure(orientation.structure_tensor(flat.image, 3), flat.cores)
    >>> int(density.sum(axis=1).argmax())
    0
    """
    if len(checked_field(field).axes) != 3:
        raise ValueError("A pole figure needs 3D directions. For 2D ones, use histogram.")
    return np.asarray(_with_directions(measure(field, mask, weights=weights)).pole_figure)


def _with_directions(found: Measurements) -> Measurements:
    if not np.isfinite(found.tensor).all():
        raise ValueError(
            "No voxel in the mask has a direction: the mask is empty, or the image is flat there."
        )
    return found
