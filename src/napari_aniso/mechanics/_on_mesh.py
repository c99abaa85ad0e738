"""The orientation tensor and the fibre fraction of each element of a mesh."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import spatial

from .._core import checks
from .._core.execution import cautions, tiles
from .._core.execution.cautions import DIRECTIONS, FRACTION, STIFFNESS, Caution
from .._core.execution.progress import Progress
from .._core.frames import Frames
from ..fibers._internal import TRACED, checked_field, merged_sums, reduced
from ..orientation import OrientationField
from ..orientation._internal import lacks_single_fibres
from . import _cell_data as names
from . import _sums as sums
from . import _tensors as tensors
from ._layout import Layout
from ._measured import check_is_volume
from ._placing import checked_transform
from ._simulated import compared, doubts_about_simulated
from ._sums import Located, Windows

# In voxels, for a field that does not know its fibres' diameter.
_USUAL_DIAMETER = 3
# An element needs fibre that is together so many diameters long.
_LEAST_FIBRE = 5
# In diameters: an element that is narrower is small, and the window that is then offered.
_SMALL, _OFFERED_WINDOW = 4, 10
# Small elements get a warning if they are this share of those that the scan covers.
_MOST_SMALL = 0.1
# Mesh and scan overlap if they share this much of the smaller one. A scan may be a small piece of a
# large part, so the mesh may be far larger than it, but not far smaller.
_LEAST_OVERLAP, _PLAUSIBLE_SIZES = 0.1, (1 / 50, 300)
_NEIGHBOURS = 6
_CONCERNS = DIRECTIONS, FRACTION, STIFFNESS


@dataclass(eq=False)
class _Figures:
    """Each has the axes (elements, layers) first. Volumes and centres are in voxels."""

    volume: np.ndarray
    centres: np.ndarray
    coverage: np.ndarray
    fraction: np.ndarray
    terms: np.ndarray
    has_few: np.ndarray
    is_filled: np.ndarray


def on_mesh(
    field: OrientationField,
    mesh: Any,
    fibers: ArrayLike | None = None,
    *,
    transform: ArrayLike | None = None,
    window: float | None = None,
    thickness: float | ArrayLike | None = None,
    layers: int = 1,
    fill: bool = False,
    workers: int | None = None,
    progress: Progress = None,
) -> Any:
    """Give each element of a mesh its orientation tensor (Advani and Tucker 1987) and fraction.

    A voxel counts for the element that holds its centre. Elements of a few voxels are sampled more
    finely. A curved edge is taken as two straight pieces.

    Parameters
    ----------
    field : OrientationField
        The directions in a volume. It may be lazy.
    mesh : meshio.Mesh
        Tetrahedra, hexahedra, wedges and shells of first or second order, as from `io.read_mesh`.
        Its points are x, y, z.
    fibers : array of bool, optional
        By default they are those of the analysis, or else all voxels with a direction.
    transform : array of shape (4, 4), optional
        From the mesh's x, y, z to the image's, as index × spacing. `place` finds one.
    window : float, optional
        In the mesh's unit. A smaller element gets the figures of a cube of this side around it. A
        shell is widened in its plane instead, which keeps its layers apart.
    thickness : float or array, optional
        Of the shells, in the mesh's unit. By default it is the cell data "thickness".
    layers : int
        The number of equal layers in each shell. The first lies on the side away from its normal.
    fill : bool
        Give elements with too few fibres the mean tensor of the nearest that have enough. A
        fraction that was measured stays.
    workers, progress
        As in `filters.gaussian`.

    Returns
    -------
    meshio.Mesh
        A copy with more cell data, and with the attribute `warnings`. "a_xx", "a_xy", …, "a_xxxx",
        … are the tensors in the mesh's axes, and NaN without fibres. "coverage" is the share of
        the element that lies in the scanned specimen, "fraction" the fibres' share of that, and
        "volume" its own. "few_fibres" and "filled" are 0 or 1. With several layers, each has a
        column for each. If the mesh had tensors, they are "simulated_a_xx", …, and the measured
        ones less these are "difference_a_xx", …; "difference" is the largest of those.

    Examples
    --------
    >>> import meshio
    >>> from napari_aniso import fibers, mechanics, phantoms
    >>> field = fibers.analyze(phantoms.dense_fibers((48, 48, 48)).image).field
    >>> corners = [[0, 0, 0], [47, 0, 0], [0, 47, 0], [0, 0, 47]]
    >>> mesh = mechanics.on_mesh(field, meshio.Mesh(corners, [("tetra", [[0, 1, 2, 3]])]))
    >>> mesh.cell_data["coverage"][0].round(1).tolist()
    [1.0]
    """
    check_is_volume(len(checked_field(field).axes), "tensors on a mesh")
    if field.confidence.ndim != 3:
        raise ValueError(
            f"field must be of one volume, and has the shape {field.confidence.shape}."
        )
    checks.flag("fill", fill)
    window = 0 if window is None else checks.positive("window", window)
    matrix, spacing = checked_transform(transform), np.array(field.spacing)
    # The image's length of one unit of the mesh, and the mesh's volume of one voxel.
    scale = abs(np.linalg.det(matrix[:3, :3])) ** (1 / 3)
    voxel = spacing.prod() / scale**3
    layout = Layout.of(mesh, matrix[2::-1] / spacing[:, None], thickness, layers)
    located = layout.solids() + layout.shells()
    volume, centres, is_within = _geometry(layout, located, field.confidence.shape)

    places: list[Located | Windows] = list(located)
    if window:
        is_solid = np.repeat(np.isnan(layout.thickness), layout.layers)
        rows = np.flatnonzero(is_solid & (volume > 0) & (volume * voxel < window**3))
        wider: list[Located | Windows] = [
            Windows.around(rows, centres[rows], window * scale / spacing),
            *layout.shells(window),
        ]
        places += [sums.with_rows_from(layout.count, one) for one in wider]
    turn = np.ascontiguousarray(np.linalg.inv(matrix[:3, :3])[:, ::-1] * scale)
    total = _summed(
        field, fibers, places, turn, layout.count * (1 + bool(window)), workers, progress
    )
    own = around = total[: layout.count]
    if window:
        around = np.where(total[layout.count :, [sums.SEEN]] > 0, total[layout.count :], own)

    diameter = field._diameter if (field._diameter or 0) > 0 else None
    diameter = diameter or _USUAL_DIAMETER * spacing.min()
    least = _LEAST_FIBRE * math.pi / 4 * diameter**3 / spacing.prod()
    figures = _Figures(
        *map(
            layout.by_layer,
            (volume, centres, *_figures_from(own, around, volume, is_within, least)),
        )
    )
    if lacks_single_fibres(field._material):
        figures.fraction[:] = np.nan
    if fill:
        _fill(figures, spacing)
    doubts = [
        # From reading or placing it.
        *getattr(mesh, "_doubts", ()),
        *_doubts_about_overlap(figures, located, field),
        *_doubts_about_elements(figures, layout, voxel, window, diameter / scale),
    ]
    doubts += doubts_about_simulated(mesh)
    cautions.issue(doubts)
    return _with_figures(layout, figures, voxel, cautions.merged(field.warnings, doubts))


def _geometry(
    layout: Layout, located: list[Located], shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's volume and centre, and whether all of it lies in the image."""
    volume, centres = np.zeros(layout.count), np.zeros((layout.count, 3))
    is_within = np.zeros(layout.count, bool)
    for one in located:
        rows = one.solids.rows
        volume[rows] = abs(one.volumes)
        centres[rows] = np.einsum("nkd->nd", one.solids.nodes) / one.solids.nodes.shape[1]
        is_within[rows] = ((one.lows > -1e-6) & (one.highs < np.add(shape, 1e-6))).all(axis=1)
    return volume, centres, is_within


def _summed(
    field: OrientationField,
    fibres: Any,
    places: list[Located | Windows],
    turn: np.ndarray,
    count: int,
    workers: int | None,
    progress: Progress,
) -> np.ndarray:
    """Only the part of the image that the mesh reaches is read."""
    frames = Frames(field.confidence, spacing=field.spacing)
    fibres = None if fibres is None else frames.broadcast("fibers", fibres)
    response = field.response if field._phases is None else None
    weights = field.response if field.method == TRACED else None
    total = np.zeros((count, sums.WIDTH))
    low = np.min([one.lows.min(axis=0, initial=np.inf) for one in places], axis=0)
    high = np.max([one.highs.max(axis=0, initial=-np.inf) for one in places], axis=0)
    starts, stops = (one.clip(0, frames.shape).astype(int).tolist() for one in (low, np.ceil(high)))
    box = tuple(map(slice, starts, stops))
    if min(tiles.shape_of(box)) > 0:
        # Stored arrays are read box by box. Dask would hold many chunks of any made from them.
        inputs = [field.vectors, response, field._phases, fibres, weights]
        work = partial(sums.sums_in, places, turn)
        rows, found = reduced(work, merged_sums, frames, inputs, workers, progress, box)
        total[rows] = found
    return total


def _figures_from(
    own: np.ndarray, around: np.ndarray, volume: np.ndarray, is_within: np.ndarray, least: float
) -> tuple[np.ndarray, ...]:
    """`own` are the sums over each element, and `around` those over its window, if it has one."""

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return top / np.where(bottom > 0, bottom, np.nan)

    coverage = ratio(own[:, sums.SPECIMEN], np.where(is_within, own[:, sums.SEEN], volume))
    coverage = np.nan_to_num(coverage).clip(0, 1)
    # A window must not give figures to an element that lies beside the specimen.
    around = np.where((coverage > 0)[:, None], around, 0)
    fraction = ratio(around[:, sums.FIBRE], around[:, sums.SPECIMEN]).clip(0, 1)
    terms = ratio(around[:, sums.MOMENTS :], around[:, [sums.WEIGHT]])
    has_few = (around[:, sums.COUNTED] < least) & (volume > 0)
    return coverage, fraction, terms, has_few, np.zeros(len(own), bool)


def _fill(figures: _Figures, spacing: np.ndarray) -> None:
    """Each layer is filled from the same layer. A fraction that was measured stays."""
    for layer in range(figures.volume.shape[1]):
        is_empty, centres = figures.has_few[:, layer], figures.centres[:, layer] * spacing
        givers = np.flatnonzero(~is_empty & (figures.volume[:, layer] > 0))
        if not (len(givers) and is_empty.any()):
            continue
        ranks = range(1, min(_NEIGHBOURS, len(givers)) + 1)
        distances, nearest = spatial.KDTree(centres[givers]).query(centres[is_empty], list(ranks))
        weights = 1 / distances.clip(1e-6 * spacing.min()) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        nearest = givers[nearest]
        figures.terms[is_empty, layer] = np.einsum(
            "nk,nkt->nt", weights, figures.terms[nearest, layer]
        )
        own, theirs = figures.fraction[is_empty, layer], figures.fraction[nearest, layer]
        figures.fraction[is_empty, layer] = np.where(
            np.isnan(own), (weights * theirs).sum(axis=1), own
        )
        figures.is_filled[:, layer] = is_empty


def _doubts_about_overlap(
    figures: _Figures, located: list[Located], field: OrientationField
) -> Iterator[Caution]:
    shape = np.array(field.confidence.shape)
    corners = np.array(
        [end for one in located for end in (one.lows.min(axis=0), one.highs.max(axis=0))]
    )
    size = np.linalg.norm(np.ptp(corners, axis=0) * field.spacing) / np.linalg.norm(
        shape * field.spacing
    )
    covered = (figures.volume * figures.coverage).sum()
    of_mesh, of_scan = covered / (figures.volume.sum() or 1), covered / shape.prod(dtype=float)
    if (
        max(of_mesh, of_scan) < _LEAST_OVERLAP
        or not _PLAUSIBLE_SIZES[0] < size < _PLAUSIBLE_SIZES[1]
    ):
        text = (
            f"The mesh and the scan hardly overlap: they share {of_mesh:.1%} of the mesh and "
            f"{of_scan:.1%} of the scan, and the mesh is {size:.3g} times as large. That mostly "
            "means a wrong unit. Check the mesh's unit, the voxel size and the placement."
        )
        yield Caution(text, "little_overlap", _CONCERNS)


def _doubts_about_elements(
    figures: _Figures, layout: Layout, voxel: float, window: float, diameter: float
) -> Iterator[Caution]:
    """Lengths and the `voxel`'s volume are in the mesh's unit."""
    is_covered = figures.coverage.any(axis=1)
    volume = figures.volume[:, 0] * voxel
    widths = np.where(
        np.isnan(layout.thickness),
        np.cbrt(volume),
        np.sqrt(volume * layout.layers / layout.thickness),
    )
    is_small = (np.maximum(widths, window) < _SMALL * diameter)[is_covered]
    if is_small.sum() > _MOST_SMALL * len(is_small):
        text = (
            f"{is_small.mean():.0%} of the elements in the scan are less than {_SMALL} fibres "
            "wide, "
            "so their figures are those of single fibres, and not of the material. Average over a "
            f"window of {_OFFERED_WINDOW * diameter:.2g}, in the mesh's unit."
        )
        yield Caution(text, "small_elements", _CONCERNS)
    has_few = figures.has_few.any(axis=1)
    if has_few.any():
        is_filled = np.array_equal(figures.is_filled, figures.has_few)
        text = (
            f"{has_few.sum()} of {np.count_nonzero(volume)} elements hold too few fibres for a "
            f"tensor, and {(has_few & ~is_covered).sum()} of them lie outside the scanned "
            "specimen. "
        )
        text += (
            'They got their neighbours\' tensors, and are marked as "filled".'
            if is_filled
            else 'They are marked as "few_fibres". Use a wider window, or fill them.'
        )
        yield Caution(text, "filled_elements" if is_filled else "empty_elements", _CONCERNS)


def _with_figures(layout: Layout, figures: _Figures, voxel: float, warnings: tuple) -> Any:
    terms = np.moveaxis(figures.terms, -1, 0)
    data: dict[str, Any] = {
        name: sum(terms[tensors.TERMS.index(tuple(sorted((i, j, k, k))))] for k in range(3))
        for name, (i, j) in names.COMPONENTS.items()
    }
    data |= {names.FRACTION: figures.fraction, names.COVERAGE: figures.coverage}
    data |= {
        names.FEW_FIBRES: figures.has_few.astype(np.uint8),
        names.FILLED: figures.is_filled.astype(np.uint8),
    }
    data |= compared(layout.mesh, data)
    data[names.VOLUME] = figures.volume * voxel
    if np.isfinite(layout.thickness).any():
        data[names.THICKNESS] = layout.thickness
    data |= dict(zip(names.FOURTH_ORDER, terms, strict=True))
    mesh = layout.mesh.copy()
    mesh.cell_data |= {name: names.by_block(mesh, one) for name, one in data.items()}
    mesh.warnings = warnings
    return mesh
