"""What a microscope's software draws into a picture: information strips, text and scale bars.

All are exactly even, which nothing in a noisy image is. Faults of the scan are left out with them.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from ..._core.execution import tiles
from ..._core.execution.tiles import Box
from .blocks import Reader, reader_of
from .interior import border_layers
from .scars import scars_in

# In a larger image, only the corners of this size are searched.
_CORNER = 2048
# The share of a line's pixels that equal their neighbour: in a strip, and in the picture beside it.
_STRIP_EVENNESS, _PICTURE_EVENNESS = 0.5, 0.3
_THINNEST_STRIP, _SHORTEST_BAR, _MOST_BARS = 6, 16, 3
# A line of text has so many letters or ticks of the same height, which lies between these pixels.
_FEWEST_LETTERS, _LETTER_HEIGHTS = 5, (5, 80)


def blanked(values: np.ndarray, box: Box, overlays: list[Box]) -> np.ndarray:
    """Put NaN into the `values` of `box` where the overlays lie."""
    for overlay in overlays:
        shared = tiles.overlap(overlay, box)
        if min(tiles.shape_of(shared)) > 0:
            values[tiles.relative(shared, box)] = np.nan
    return values


def reader_without_overlays(image: Any, mask: Any) -> Reader:
    read, found = reader_of(image, mask), overlays_in(image, mask)
    return lambda box: blanked(read(box), box, found)


def overlays_in(image: Any, mask: Any) -> list[Box]:
    read, shape = reader_of(image, mask), image.shape
    if len(shape) == 3:
        return border_layers(read, shape)
    sides = [
        [slice(0, size)] if size <= _CORNER else [slice(0, _CORNER), slice(size - _CORNER, size)]
        for size in shape
    ]
    found: list[Box] = []
    for corner in ((rows, columns) for rows in sides[0] for columns in sides[1]):
        values = read(corner)
        evenness = (values[:, 1:] == values[:, :-1]).sum(axis=1) / values.shape[1]
        if corner[0].start == 0 and (depth := _strip_depth(evenness)):
            found.append((slice(0, depth), slice(0, shape[1])))
        if corner[0].stop == shape[0] and (depth := _strip_depth(evenness[::-1])):
            found.append((slice(shape[0] - depth, shape[0]), slice(0, shape[1])))
        start = [part.start for part in corner]
        for finder in (_text_lines, _scale_bars, scars_in):
            found += [tiles.shifted(box, start) for box in finder(blanked(values, corner, found))]
    return [tiles.overlap(box, tiles.whole(shape)) for box in found]


def _strip_depth(evenness: np.ndarray) -> int:
    """The number of rows at the start that are even, if noisy ones follow at once."""
    for depth in range(len(evenness) // 3, _THINNEST_STRIP - 1, -1):
        if (
            evenness[depth - 1] > _STRIP_EVENNESS
            and np.quantile(evenness[:depth], 0.1) > _STRIP_EVENNESS
            and evenness[depth - 1] - evenness[depth : depth + 8].max() > _PICTURE_EVENNESS
            and np.median(evenness[depth:]) < _STRIP_EVENNESS
        ):
            return depth + 1
    return 0


def _text_lines(values: np.ndarray) -> list[Box]:
    """Return rows of letters or ticks in pure white or black, near the top or the bottom."""
    found, quarter = [], len(values) // 4
    for level in (np.fmax.reduce(values, None), np.fmin.reduce(values, None)):
        marks = values == level
        for rows in (slice(0, quarter), slice(len(values) - quarter, len(values))):
            # In a drawing, the fibres have that grey value too.
            if marks[rows].sum() > marks[quarter:-quarter].sum():
                found += [tiles.shifted(box, (rows.start, 0)) for box in _letter_rows(marks[rows])]
    return found


def _letter_rows(marks: np.ndarray) -> list[Box]:
    boxes = ndimage.find_objects(ndimage.label(marks, np.ones((3, 3)))[0])
    edges = np.array([(y.start, y.stop, x.start, x.stop) for y, x in boxes])
    heights = edges[:, 1] - edges[:, 0]
    letters = edges[(heights >= _LETTER_HEIGHTS[0]) & (heights <= _LETTER_HEIGHTS[1])]
    spans, counts = np.unique(letters[:, :2], axis=0, return_counts=True)
    rows = []
    for top, bottom in spans[counts >= _FEWEST_LETTERS].tolist():
        own = letters[(letters[:, 0] < bottom) & (letters[:, 1] > top)]
        box = slice(top, bottom), slice(int(own[:, 2].min()), int(own[:, 3].max()))
        # Some letters reach above or below the others.
        rows.append(tiles.grown(box, [(bottom - top) // 3 + 2] * 2))
    return rows


def _scale_bars(values: np.ndarray) -> list[Box]:
    """Even rectangles that lie flat, and have sharp edges. Each takes its caption along."""
    known = values[np.isfinite(values)]
    if min(values.shape) < 2 * _SHORTEST_BAR or not known.size:
        return []
    is_even = (values[1:, 1:] == values[1:, :-1]) & (values[1:, 1:] == values[:-1, 1:])
    if not is_even.any():
        return []
    labels, bars, contrast = ndimage.label(is_even)[0], [], np.ptp(known) / 4
    sizes = np.bincount(labels.ravel())
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        height, width = tiles.shape_of(box)
        if width < max(_SHORTEST_BAR, 3 * height) or sizes[number] < 0.9 * height * width:
            continue
        bar = tuple(slice(part.start, part.stop + 1) for part in box)
        around = tiles.grown(bar, (1, 1))
        if tiles.overlap(around, tiles.whole(values.shape)) != around:
            continue
        level, frame = values[bar][height // 2 + 1, width // 2], values[around]
        edges = (frame[0], frame[-1], frame[:, 0], frame[:, -1])
        if all(np.median(np.abs(edge - level)) > contrast for edge in edges):
            bars.append(_with_caption(values, bar, level))
    # Many such bars are the fibres of a drawing.
    return bars if len(bars) <= _MOST_BARS else []


def _with_caption(values: np.ndarray, bar: Box, level: float) -> Box:
    """A caption has the bar's grey value, which is otherwise rare."""
    height, width = tiles.shape_of(bar)
    near = tiles.grown(bar, (max(width // 2, 6 * height), width // 3))
    near = tiles.overlap(near, tiles.whole(values.shape))
    marks = values[near] == level
    own = np.count_nonzero(marks) - height * width
    elsewhere = np.count_nonzero(values == level) - np.count_nonzero(marks)
    if own / marks.size > 5 * elsewhere / values.size:
        bar = tiles.shifted(ndimage.find_objects(marks.view(np.uint8))[0], (p.start for p in near))
    return tiles.grown(bar, (2, 2))
