"""Tracks as pixels: which station covers each, and where across its fibre that lies."""

import math

import numpy as np

from ..._core.compiled.jit import kernel
from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from .following import SEEN, WAY_X, WAY_Y, WIDTH, X, Y
from .tracks import Tracks


def painted(tracks: Tracks, box: Box, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's station from 1, and its offset from the axis over half the width.

    A fibre lies on top where more of its edges show.
    """
    shape, stations = tiles.shape_of(box), tracks.stations
    table = stations[:, [Y, X, WAY_Y, WAY_X, WIDTH, SEEN]]
    table[:, :2] -= tiles.start_of(box) * spacing
    table[:, -2] = tracks.even_widths
    margins = table[:, -2:-1] / 2 + tracks.step + spacing.max()
    is_near = (table[:, :2] > -margins) & (table[:, :2] < shape * spacing + margins)
    owners, offsets = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    _paint(
        table,
        np.flatnonzero(is_near.all(axis=1)),
        tracks.step,
        spacing.astype(float),
        owners,
        offsets,
    )
    return owners, offsets


@kernel
def _paint(
    table: np.ndarray,
    rows: np.ndarray,
    step: float,
    spacing: np.ndarray,
    owners: np.ndarray,
    offsets: np.ndarray,
) -> None:
    ranks = np.zeros(owners.shape, np.float32)
    for row in rows:
        y, x, down, right, width, seen = table[row]
        height = width / 2 * abs(right) + step
        for j in range(
            max(math.ceil((y - height) / spacing[0]), 0),
            min(math.floor((y + height) / spacing[0]) + 1, owners.shape[0]),
        ):
            # The row meets the station's strip around this place.
            dy = j * spacing[0] - y
            is_steep = abs(right) * width > 2 * step
            middle = x - dy * down / right if is_steep else x
            half = step / abs(right) if is_steep else width / 2 + step
            for i in range(
                max(math.ceil((middle - half) / spacing[1]), 0),
                min(math.floor((middle + half) / spacing[1]) + 1, owners.shape[1]),
            ):
                dx = i * spacing[1] - x
                along, across = abs(dy * down + dx * right), dy * right - dx * down
                rank = 1 + seen - along / step / 2
                if along < step and abs(across) < width / 2 and rank > ranks[j, i]:
                    ranks[j, i], owners[j, i], offsets[j, i] = rank, row + 1, 2 * across / width
