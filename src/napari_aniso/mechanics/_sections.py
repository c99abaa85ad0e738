"""What a solver needs of each element: its axes, and its stiffness in them."""

from typing import Any, NamedTuple

import numpy as np
from scipy.cluster import vq

from .._core.execution.cautions import STIFFNESS, Caution
from . import _cell_data as names
from . import _tensors as tensors
from ._elements import SHELLS, shell_areas
from ._layout import points_of
from ._stiffness import Stiffness

_AT_ONCE = 2**13
# Shared materials are fitted to so many elements for each of them, in so many rounds.
_SAMPLES_PER_MATERIAL, _ROUNDS = 10, 5
# Sharing gets a warning if it changes the elements' stiffness by this share, as a root mean square.
_NOTABLE_CHANGE = 0.03
# So does a mesh whose mean fraction differs from the sample's by this share.
_NOTABLE_FRACTION = 0.3


class Sections(NamedTuple):
    """`axes` and `choices` have the axes (elements, layers) first."""

    # Three unit vectors in the mesh's x, y, z. The first is the fibres' main direction.
    axes: np.ndarray
    # Each one's place among the `materials`, or −1 if it has no tensor.
    choices: np.ndarray
    # Voigt's matrices.
    materials: np.ndarray
    # How far sharing has changed the stiffness, as a root mean square of its share.
    change: float
    # The elements' mean fibre fraction, over that of the stiffness.
    fraction_ratio: float

    @property
    def warnings(self) -> list[Caution]:
        text = (
            f"The elements share {len(self.materials)} materials, which changes their stiffness by "
            f"{self.change:.0%}, up or down. Allow more materials, or average over a window."
        )
        found = [Caution(text, "shared_materials", [STIFFNESS])] * (self.change > _NOTABLE_CHANGE)
        if abs(self.fraction_ratio - 1) > _NOTABLE_FRACTION:
            text = (
                f"The elements hold {self.fraction_ratio:.2g} times the fibre fraction of the "
                "measured sample. Check the mesh's place, and that both count the same fibres."
            )
            found.append(Caution(text, "fraction_differs", [STIFFNESS]))
        return found


def sections_of(mesh: Any, stiffness: Stiffness, most_materials: int) -> Sections:
    """Use the stiffness's materials and aspect ratio with each element's tensor and fraction."""
    terms = np.stack([names.by_element(mesh, name) for name in names.FOURTH_ORDER], axis=-1)
    fractions, fraction_ratio = _fractions(mesh, stiffness)
    is_known = np.isfinite(terms).all(axis=-1) & np.isfinite(fractions)
    # An element has a section only if all of its layers have one.
    is_known &= is_known.all(axis=1, keepdims=True)
    if not is_known.any():
        raise ValueError(
            "No element has both a tensor and a fibre fraction, so none has a stiffness."
        )
    normals = np.repeat(_normals(mesh)[:, None], terms.shape[1], axis=1)[is_known]
    terms, fractions = terms[is_known], fractions[is_known]
    own, matrices = np.empty((len(terms), 3, 3)), np.empty((len(terms), 6, 6))
    for start in range(0, len(terms), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        fourth = tensors.from_terms(terms[part])
        own[part] = _main_axes(tensors.contracted(fourth), normals[part])
        local = stiffness._model.tensor(tensors.in_axes(fourth, own[part]), fractions[part])
        matrices[part] = tensors.as_mandel(local)
    axes, choices = np.zeros((*is_known.shape, 3, 3)), np.full(is_known.shape, -1)
    axes[is_known] = own
    choices[is_known], shared = _shared(matrices.reshape(-1, 36), most_materials)
    shared = shared.reshape(-1, 6, 6)
    gaps = np.linalg.norm(shared[choices[is_known]] - matrices, axis=(1, 2))
    change = np.sqrt(np.mean(np.square(gaps / np.linalg.norm(matrices, axis=(1, 2)))))
    materials = tensors.as_voigt(tensors.from_mandel(shared))
    return Sections(axes, choices, materials, float(change), fraction_ratio)


def _fractions(mesh: Any, stiffness: Stiffness) -> tuple[np.ndarray, float]:
    """Return the elements' fractions, and their mean over the stiffness's own.

    If the stiffness rests on no measured fraction, they are scaled to have its own as their mean.
    """
    own = names.by_element(mesh, names.FRACTION)
    weights = names.by_element(mesh, names.VOLUME) * names.by_element(mesh, names.COVERAGE)
    if not (total := np.nansum(own * weights)):
        return own, 1.0
    mean = total / weights[np.isfinite(own)].sum()
    if (factor := stiffness._fraction_factor) is None or not stiffness.fraction:
        return (own * stiffness.fraction / mean).clip(0, 1), 1.0
    return (own * factor).clip(0, 1), float(mean * factor / stiffness.fraction)


def _normals(mesh: Any) -> np.ndarray:
    """Return each shell's unit normal, and zeros for other elements."""
    points = points_of(mesh)
    areas = np.concatenate(
        [
            shell_areas(points[one.data], one.type)
            if one.type in SHELLS
            else np.zeros((len(one), 3))
            for one in mesh.cells
        ]
    )
    return areas / np.linalg.norm(areas, axis=1, keepdims=True).clip(1e-300)


def _main_axes(tensor: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the principal axes as rows. A shell's lie in its plane, and its normal comes last."""
    across = normals[:, :, None] * normals[:, None]
    within = np.eye(3) - across
    axes = np.linalg.eigh(within @ tensor @ within - across)[1].swapaxes(1, 2)[:, ::-1].copy()
    axes[:, 2] = np.where(normals.any(axis=1, keepdims=True), normals, axes[:, 2])
    axes[:, 1] = np.cross(axes[:, 2], axes[:, 0])
    return axes


def _shared(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's cluster among at most so many, and the clusters' means."""
    if len(values) <= most:
        return np.arange(len(values)), values
    points = (values / np.abs(values).max()).astype(np.float32)
    sample = np.random.default_rng(0).permutation(len(points))[: _SAMPLES_PER_MATERIAL * most]

    def clusters(own: np.ndarray, centres: np.ndarray) -> np.ndarray:
        parts = [vq.vq(own[k : k + _AT_ONCE], centres)[0] for k in range(0, len(own), _AT_ONCE)]
        return np.unique(np.concatenate(parts), return_inverse=True)[1]

    def means(own: np.ndarray, labels: np.ndarray) -> np.ndarray:
        totals = np.array([np.bincount(labels, column) for column in own.T])
        return (totals / np.bincount(labels)).T.astype(own.dtype)

    centres = points[sample[:most]]
    for _ in range(_ROUNDS):
        centres = means(points[sample], clusters(points[sample], centres))
    labels = clusters(points, centres)
    return labels, means(values, labels)
