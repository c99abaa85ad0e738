"""The tensors that a mesh brings from a moulding simulation, beside the measured ones."""

import re
from typing import Any

import numpy as np

from .._core.execution.cautions import Caution
from . import _cell_data as names
from ._cell_data import COMPONENTS, DIFFERENCE, SIMULATED
from ._layout import points_of

# An array holds orientation tensors if most of their traces lie this close to 1.
_TRACE_TOLERANCE = 0.02
_COMPONENT = re.compile(r"(?i)(?:a|t|.*(?:orient|tensor).*?)[ _:.]?([xyz]{2}|[123]{2})")
# The columns of the `COMPONENTS` in an array. Six values are in VTK's order, or else row by row.
_ORDERS = {6: [[0, 1, 2, 3, 4, 5], [0, 3, 5, 1, 4, 2]], 9: [[0, 4, 8, 1, 5, 2]]}
_MOST_SLABS = 20
_AS_LETTERS = str.maketrans("123", "xyz")


def _arrays_of(mesh: Any) -> dict[str, np.ndarray]:
    """Return all of its data by element. That on nodes is averaged over each element's."""
    found = {}
    for name, values in mesh.point_data.items():
        values = np.reshape(values, (len(values), -1))
        if values.dtype.kind == "f" and (values.shape[1] in _ORDERS or _COMPONENT.fullmatch(name)):
            found[name] = np.concatenate(
                [values[one.data].mean(axis=1) for one in mesh.cells if len(one)]
            )
    return found | {name: names.by_element(mesh, name) for name in mesh.cell_data}


def _simulated_in(mesh: Any) -> dict[str, np.ndarray]:
    """Return the components, from six arrays that are named for them or from one that has all."""
    arrays = {name: one for name, one in _arrays_of(mesh).items() if one.dtype.kind == "f"}
    if names.COVERAGE in arrays:  # Its own tensors are from an earlier scan.
        start = f"{SIMULATED}_"
        arrays = {
            name.removeprefix(start): one for name, one in arrays.items() if name.startswith(start)
        }
    named = {
        "a_" + "".join(sorted(match[1].lower().translate(_AS_LETTERS))): values
        for name, values in arrays.items()
        if (match := _COMPONENT.fullmatch(name))
    }
    # Moulding programs often leave out the last term of the diagonal.
    if {"a_xx", "a_yy"} <= set(named) and "a_zz" not in named:
        planar = named["a_xx"] + named["a_yy"]
        named["a_zz"] = np.where((planar > 0) & (planar < 1 + _TRACE_TOLERANCE), 1 - planar, 0)
    options = [named] * (set(COMPONENTS) <= set(named))
    options += [
        dict(zip(COMPONENTS, values.T[order, :, None], strict=True))
        for values in arrays.values()
        for order in _ORDERS.get(values.shape[1], ())
    ]
    for option in options:
        traces = option["a_xx"] + option["a_yy"] + option["a_zz"]
        is_given = np.isfinite(traces) & (traces != 0)
        if (abs(traces[is_given] - 1) < _TRACE_TOLERANCE).sum() > is_given.sum() / 2:
            return {name: np.where(is_given, option[name], np.nan) for name in COMPONENTS}
    return {}


def doubts_about_simulated(mesh: Any) -> list[Caution]:
    """Warn of arrays that are named like orientation tensors, and cannot be read as such."""
    likely = [
        name
        for name in (*mesh.point_data, *mesh.cell_data)
        if "orient" in name.lower() or _COMPONENT.fullmatch(name)
    ]
    if not likely or names.COVERAGE in mesh.cell_data or _simulated_in(mesh):
        return []
    text = (
        f"The mesh's data {', '.join(map(repr, likely))} was not compared with the scan, since it "
        "is no whole orientation tensor with a trace of 1."
    )
    return [Caution(text, "unread_tensors", [])]


def compared(mesh: Any, measured: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the mesh's own tensors and their differences, if it has any."""
    if not (simulated := _simulated_in(mesh)):
        return {}
    layers, theirs = measured["a_xx"].shape[1], simulated["a_xx"].shape[1]
    if theirs not in (1, layers):
        raise ValueError(
            f"The mesh's own tensors have {theirs} layers. Ask for as many, not {layers}."
        )
    gaps = {name: measured[name] - simulated[name] for name in COMPONENTS}
    return (
        {
            f"{SIMULATED}_{name}": np.repeat(one, layers // theirs, 1)
            for name, one in simulated.items()
        }
        | {f"{DIFFERENCE}_{name}": one for name, one in gaps.items()}
        | {DIFFERENCE: np.abs(list(gaps.values())).max(axis=0)}
    )


def through_thickness(mesh: Any) -> tuple[str, np.ndarray, dict[str, np.ndarray]]:
    """Return a caption, places through the thickness, and each mean component there.

    The places are the shells' layers, or else slabs across the way in which the scanned elements
    spread least. Measured and simulated tensors are averaged alike, by their fibres' volume.
    """
    shown = [
        one for name in COMPONENTS for one in (name, f"{SIMULATED}_{name}") if one in mesh.cell_data
    ]
    values = np.array([names.by_element(mesh, name) for name in shown])
    weights = names.by_element(mesh, names.VOLUME) * names.by_element(mesh, names.COVERAGE)
    weights = weights * np.nan_to_num(names.by_element(mesh, names.FRACTION), nan=1)
    is_used = np.isfinite(values).all(axis=0) & (weights > 0)
    if weights.shape[1] > 1 or not is_used.any():
        caption, depths = "layer", np.nonzero(is_used)[1] + 1.0
        slabs = depths.astype(int)
    else:
        points = points_of(mesh)
        centres = np.concatenate([points[one.data].mean(axis=1) for one in mesh.cells if len(one)])
        centres = centres[is_used[:, 0]]
        way = np.linalg.eigh(np.cov(centres.T, ddof=0))[1][:, 0]
        axis = abs(way).argmax()
        # A part that lies along the mesh's axes keeps their coordinates.
        is_along = abs(way[axis]) > 0.98
        way = np.eye(3)[axis] if is_along else way * np.sign(way[axis])
        caption = "xyz"[axis] if is_along else f"along {', '.join(f'{one:.2f}' for one in way)}"
        depths = centres @ way
        slabs = np.rint((depths - depths.min()) / (np.ptp(depths) or 1) * (_MOST_SLABS - 1)).astype(
            int
        )
    slabs = np.unique(slabs, return_inverse=True)[1]

    def mean(own: np.ndarray) -> np.ndarray:
        return np.bincount(slabs, weights[is_used] * own) / np.bincount(slabs, weights[is_used])

    return (
        caption,
        mean(depths),
        {name: mean(one[is_used]) for name, one in zip(shown, values, strict=True)},
    )
