"""How several estimates of the same directions differ from each other and from the truth."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..._core import directions
from ...orientation import OrientationField
from .measure import measure

AGREEMENT_DEGREES = 10
_BINS = 60


@dataclass(frozen=True)
class Comparison:
    """The angle between each pair at every voxel, each histogram, and a table row for each."""

    differences: dict[tuple[str, str], np.ndarray]
    histograms: dict[str, tuple[np.ndarray, np.ndarray]]
    rows: list[dict[str, str | float]]


def compare(
    fields: dict[str, OrientationField],
    seconds: dict[str, float],
    mask: np.ndarray,
    truth: np.ndarray | None,
) -> Comparison:
    """All figures are over the same voxels: those in `mask` where every method has a direction."""
    vectors = {name: field.vectors for name, field in fields.items()}
    for one in (*vectors.values(), *([] if truth is None else [truth])):
        mask = mask & np.isfinite(one[..., 0])
    differences = {
        pair: directions.between(vectors[pair[0]], vectors[pair[1]])
        for pair in itertools.combinations(fields, 2)
    }
    rows = []
    histograms = {}
    for name, field in fields.items():
        row: dict[str, str | float] = {"method": name, "run time (s)": seconds[name]}
        found = measure(field, mask, bins=_BINS)
        histograms[name] = found.histogram
        row["mean angle (°)"] = float(found.mean_angle)
        if found.mean_elevation is not None:
            row["mean elevation (°)"] = float(found.mean_elevation)
        gaps = np.concatenate([gap[mask] for pair, gap in differences.items() if name in pair])
        row["agreement (%)"] = 100 * _mean(gaps <= AGREEMENT_DEGREES)
        if truth is not None:
            row["mean error (°)"] = _mean(directions.between(vectors[name][mask], truth[mask]))
        rows.append(row | {"voxels": int(mask.sum())})
    return Comparison(differences, histograms, rows)


def _mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=np.float64)) if values.size else np.nan
