"""A mat's tracks as the lines of traces."""

import numpy as np
from scipy import ndimage

from .._tracing.ends import CLEAR, COVERED
from .._tracing.lines import Lines
from .._tracing.surroundings import DEEP
from .following import FREE, MIDDLE, SEEN, X, Y
from .tracks import Tracks


def lines_of(tracks: Tracks, extent: np.ndarray, diameter: float) -> Lines:
    """Return points half a diameter apart, each with its width, grey value, depth and sight."""
    stations, every = tracks.stations, max(round(diameter / 2 / tracks.step), 1)
    places = stations[:, [Y, X]]
    # An edge leaves the image before the axis does.
    depths = (np.minimum(places, extent - places).min(axis=1) - tracks.even_widths / 2) / diameter
    sights = np.where(stations[:, SEEN] == 2, CLEAR, COVERED)
    sights[tracks.lines.ends] = np.where(stations[tracks.lines.ends, FREE], CLEAR, COVERED)
    table = np.c_[places, tracks.even_widths, stations[:, MIDDLE], depths.clip(0, DEEP), sights]
    lines = []
    for line in Lines(table, tracks.lines.starts).split():
        trend = np.linspace(line[0, :2], line[-1, :2], len(line))
        line[:, :2] = trend + ndimage.gaussian_filter1d(line[:, :2] - trend, every / 2, 0)
        count = max(round((len(line) - 1) / every), 2) + 1
        lines.append(line[np.linspace(0, len(line) - 1, count).round().astype(int)])
    return Lines.of(lines, table.shape[1])
