"""The search for the best direction in 3D.

Keeping every direction's score would take memory in proportion to their number. Instead the
directions are dealt into a few classes, each spread thinly over the hemisphere, and only each
class's winner is kept. Around a peak, those winners are the best direction and its neighbours.
"""

import math
from collections.abc import Iterable

import numpy as np

from .._core import directions
from .._core.jit import kernel
from .._core.rows import Rows, rows
from .._core.tiles import Worker
from ._peak import Peak

_CLASSES = 8
# A winner further than this many steps from the best belongs to another peak.
_NEIGHBOURHOOD = 2.2
# Refinement moves a direction by at most this many steps, which reaches its cell's corners.
_LONGEST_MOVE = np.float32(0.7)


def hemisphere(step: float) -> np.ndarray:
    """Unit vectors about `step` degrees apart, on rings of equal elevation."""
    rings = max(2, round(90 / step))
    parts = [np.array([[1.0, 0.0, 0.0]])]
    for ring in range(rings):
        elevation = 90 * ring / rings
        # The equator holds each direction and its opposite.
        span = 360 if ring else 180
        count = round(span * math.cos(math.radians(elevation)) / step)
        angles = (np.arange(count) + ring % 2 / 2) * span / count
        parts.append(directions.from_angles(angles, elevation))
    return np.concatenate(parts)


def _deal(vectors: np.ndarray) -> np.ndarray:
    """For each vector, the class whose members so far are furthest from it."""
    nearest = np.full((_CLASSES, len(vectors)), -1.0)
    classes = np.empty(len(vectors), int)
    for index, vector in enumerate(vectors):
        classes[index] = chosen = nearest[:, index].round(9).argmin()
        nearest[chosen] = np.maximum(nearest[chosen], np.abs(vectors @ vector))
    return classes


class Sphere:
    def __init__(self, step: float) -> None:
        vectors = hemisphere(step)
        classes = _deal(vectors)
        order = np.argsort(classes, kind="stable")
        self.vectors, self._classes = vectors[order], classes[order].tolist()
        self._step = math.radians(step)
        across = np.cross(self.vectors, np.eye(3)[np.abs(self.vectors).argmin(axis=1)])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        frames = self.vectors, across, np.cross(self.vectors, across)
        self._frames = np.concatenate(frames, axis=1).astype(np.float32)

    def search(
        self, scores: Iterable[np.ndarray], shape: tuple[int, ...], refine: bool, worker: Worker
    ) -> Peak:
        """`scores` come in the order of `vectors`."""
        best = worker.buffer("class scores", (_CLASSES, *shape))
        winners = worker.buffer("class winners", (_CLASSES, *shape), np.uint16)
        mean = worker.buffer("mean score", shape)
        mean[...] = 0
        for index, (score, group) in enumerate(zip(scores, self._classes, strict=True)):
            if group == 0:
                mean += score
            if index == 0 or group != self._classes[index - 1]:
                best[group], winners[group] = score, index
            else:
                _update(rows(score), index, best[group], winners[group])
        mean /= self._classes.count(0)
        vectors = worker.buffer("vectors", (3, *shape))
        _fit(
            best.reshape(_CLASSES, -1),
            winners.reshape(_CLASSES, -1),
            mean.ravel(),
            self._frames,
            self._step if refine else 0.0,
            vectors.reshape(3, -1),
        )
        return Peak(vectors, best.max(axis=0), mean)


@kernel
def _update(score: Rows, index: int, best: np.ndarray, winner: np.ndarray) -> None:
    now = np.uint16(index)
    for z in range(best.shape[0]):
        for y in range(best.shape[1]):
            new, top, won = score[0][z * score[1] + y * score[2] :], best[z, y], winner[z, y]
            for x in range(len(top)):
                won[x] = now if new[x] > top[x] else won[x]
                top[x] = max(top[x], new[x])


@kernel
def _fit(
    scores: np.ndarray,
    winners: np.ndarray,
    mean: np.ndarray,
    frames: np.ndarray,
    step: float,
    out: np.ndarray,
) -> None:
    """The vertex of a round paraboloid through the best direction and its neighbours.

    The fit is to the reciprocal of the score above its mean. For a fibre that is a paraboloid
    well beyond the peak, which the score itself is not.
    """
    zero, one = np.float32(0), np.float32(1)
    spacing = np.float32(step)
    furthest = np.float32(np.sin(min(_NEIGHBOURHOOD * step, 1.2)) ** 2)
    for voxel in range(scores.shape[1]):
        top, chosen = scores[0, voxel], winners[0, voxel]
        for group in range(1, _CLASSES):
            chosen = winners[group, voxel] if scores[group, voxel] > top else chosen
            top = max(top, scores[group, voxel])
        frame = frames[chosen]
        height = max(top - mean[voxel], np.float32(1e-30))
        uu = uv = vv = ur = vr = rr = ud = vd = rd = zero
        for group in range(_CLASSES):
            other = frames[winners[group, voxel]]
            side = np.copysign(one, frame[0] * other[0] + frame[1] * other[1] + frame[2] * other[2])
            u = side * (frame[3] * other[0] + frame[4] * other[1] + frame[5] * other[2])
            v = side * (frame[6] * other[0] + frame[7] * other[1] + frame[8] * other[2])
            r = u * u + v * v
            share = max((scores[group, voxel] - mean[voxel]) / height, np.float32(0.05))
            weight = (
                (share * share) * (share * share) / (r + np.float32(1e-9)) if r < furthest else zero
            )
            drop = one / share - one
            uu, uv, vv = uu + weight * u * u, uv + weight * u * v, vv + weight * v * v
            ur, vr, rr = ur + weight * u * r, vr + weight * v * r, rr + weight * r * r
            ud, vd, rd = ud + weight * u * drop, vd + weight * v * drop, rd + weight * r * drop
        # drop = a u + b v + c r, by least squares. The damping settles too few neighbours.
        damping = np.float32(1e-2) * (uu + vv)
        uu, vv = uu + damping, vv + damping
        m00, m01, m02 = vv * rr - vr * vr, ur * vr - uv * rr, uv * vr - ur * vv
        m11, m12, m22 = uu * rr - ur * ur, uv * ur - uu * vr, uu * vv - uv * uv
        a, b = m00 * ud + m01 * vd + m02 * rd, m01 * ud + m11 * vd + m12 * rd
        c = m02 * ud + m12 * vd + m22 * rd
        u = v = zero
        if c > 0 and step > 0:
            divisor = max(c + c, np.sqrt(a * a + b * b) / (_LONGEST_MOVE * spacing))
            u, v = -a / divisor, -b / divisor
        norm = one / np.sqrt(one + u * u + v * v)
        for axis in range(3):
            out[axis, voxel] = norm * (frame[axis] + u * frame[3 + axis] + v * frame[6 + axis])
