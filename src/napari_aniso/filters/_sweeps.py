"""The compiled parts of the published methods: shifting a plane, and filtering across planes.

An array is seen as (outer, planes, values in a plane). A `Shift` says how to move each plane along
each of its own axes. Planes wrap round, so a sheared array keeps its shape; the margin around the
image keeps the seam out of the result.
"""

import numpy as np

from .._core.compiled.jit import called, inlined, kernel

# The plane's shape, then for each plane and axis the first tap, and the taps' weights.
Shift = tuple[np.ndarray, np.ndarray, np.ndarray]

_LINES = 16


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inlined
def _add(source: np.ndarray, weight: float, target: np.ndarray, is_first: bool) -> None:
    if is_first:
        for i in range(len(target)):
            target[i] = weight * source[i]
    else:
        for i in range(len(target)):
            target[i] += weight * source[i]


@called
def _shifted(plane: np.ndarray, shift: Shift, index: int, spare: np.ndarray) -> np.ndarray:
    """`plane` moved by entry `index` of `shift`. It is in `spare`, unless nothing moves."""
    shape, firsts, weights = shift
    span, turn = len(plane), 0
    for axis in range(len(shape)):
        step, first, taps = span // shape[axis], firsts[index, axis], weights[index, axis]
        stays = 0 <= -first < len(taps) and taps[-first] == 1
        if not stays:
            target, turn, is_first = spare[turn], 1 - turn, True
            for tap in range(len(taps)):
                if taps[tap] == 0:
                    continue
                cut = (first + tap) % shape[axis] * step
                for start in range(0, len(plane), span):
                    seam = start + span - cut
                    _add(plane[start + cut :], taps[tap], target[start:seam], is_first)
                    _add(plane[start:], taps[tap], target[seam : start + span], is_first)
                is_first = False
            plane = target
        span = step
    return plane


@kernel
def shear(array: np.ndarray, shift: Shift) -> None:
    """Move each plane of a (planes, values) array by its own entry of `shift`."""
    spare = np.empty((2, array.shape[1]), array.dtype)
    for index in range(len(array)):
        _copy(_shifted(array[index], shift, index, spare), array[index])


@kernel
def correlate(array: np.ndarray, weights: np.ndarray, shift: Shift, out: np.ndarray) -> None:
    """Each plane becomes a weighted sum of the next ones, each moved by its entry of `shift`."""
    spare = np.empty((2, array.shape[2]), array.dtype)
    for outer in range(len(out)):
        for index in range(out.shape[1]):
            for tap in range(len(weights)):
                moved = _shifted(array[outer, index + tap], shift, tap, spare)
                _add(moved, weights[tap], out[outer, index], tap == 0)


@called
def _advance(
    plane: np.ndarray, weights: np.ndarray, history: np.ndarray, turn: int, out: np.ndarray
) -> None:
    """One step of the recursion, whose result replaces the oldest of the three in `history`."""
    last, before, oldest = history[(turn + 2) % 3], history[(turn + 1) % 3], history[turn % 3]
    gain, a, b, c = weights[0, 0], weights[0, 1], weights[0, 2], weights[0, 3]
    for i in range(len(out)):
        oldest[i] = gain * plane[i] + c * oldest[i] + b * before[i] + a * last[i]
    _copy(oldest, out)


@called
def _turn_round(weights: np.ndarray, history: np.ndarray, count: int) -> None:
    """Change the forward history after `count` planes into the backward one after the first."""
    last, before, oldest = history[(count + 2) % 3], history[(count + 1) % 3], history[count % 3]
    for i in range(history.shape[1]):
        end, a, b, c = history[3, i], last[i], before[i], oldest[i]
        for k in range(3):
            row = weights[k + 1]
            history[(3 - k) % 3, i] = row[0] * end + row[1] * a + row[2] * b + row[3] * c


@kernel
def recurse(array: np.ndarray, weights: np.ndarray, there: Shift, back: Shift, rests: bool) -> None:
    """Filter forward and backward along the lines that `there` straightens.

    With `rests`, the forward result goes back to the grid in between. The history is in double
    precision, since a wide recursion amplifies its own rounding.
    """
    count, size = array.shape[1:]
    spare, history = np.empty((2, size), array.dtype), np.empty((4, size))
    for planes in array:
        for index in range(count):
            plane = planes[index]
            moved = _shifted(plane, there, index, spare)
            for k in range(3 if index == 0 else 0):
                _copy(moved, history[k])
            if index == count - 1:
                _copy(moved, history[3])
            _advance(moved, weights, history, index, plane)
            if rests:
                _copy(_shifted(plane, back, index, spare), plane)
        _turn_round(weights, history, count)
        for turn in range(count):
            index = count - 1 - turn
            plane = planes[index]
            if turn == 0:
                _copy(history[0], plane)
            else:
                moved = _shifted(plane, there, index, spare) if rests else plane
                _advance(moved, weights, history, turn, plane)
            _copy(_shifted(plane, back, index, spare), plane)


@kernel
def recurse_rows(rows: np.ndarray, weights: np.ndarray) -> None:
    """`recurse` along the last axis. Several rows are turned on their side, to run abreast."""
    count = rows.shape[1]
    block, history = np.zeros((count + 6, _LINES)), np.empty((4, _LINES))
    flat, (gain, a, b, c) = block.ravel(), weights[0]
    for start in range(0, len(rows), _LINES):
        lines = min(_LINES, len(rows) - start)
        for line in range(lines):
            row, column = rows[start + line], flat[3 * _LINES + line :]
            for x in range(count):
                column[x * _LINES] = row[x]
        _copy(block[count + 2], history[3])
        for k in range(3):
            _copy(block[3], block[k])
        for i in range(count * _LINES):
            flat[i + 3 * _LINES] = (
                gain * flat[i + 3 * _LINES]
                + c * flat[i]
                + b * flat[i + _LINES]
                + a * flat[i + 2 * _LINES]
            )
        for k in range(3):
            _copy(block[count + k], history[k])
        _turn_round(weights, history, 0)
        for k in range(3):
            _copy(history[(3 - k) % 3], block[count + 2 + k])
        for x in range(count + 1, 2, -1):
            part = flat[x * _LINES :]
            for i in range(_LINES):
                part[i] = (
                    gain * part[i]
                    + c * part[i + 3 * _LINES]
                    + b * part[i + 2 * _LINES]
                    + a * part[i + _LINES]
                )
        for line in range(lines):
            row, column = rows[start + line], flat[3 * _LINES + line :]
            for x in range(count):
                row[x] = column[x * _LINES]
