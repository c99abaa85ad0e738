"""The vector kernels of the survey, against plain NumPy."""

import itertools

import numpy as np
import pytest

from napari_aniso.orientation._ridge_sampling import following, painting
from napari_aniso.orientation._ridge_sampling.crests import crests
from napari_aniso.orientation._ridge_sampling.pieces import Pieces

SHAPES = [(1, 1, 1), (1, 9, 37), (1, 20, 1), (2, 1, 17), (7, 6, 16), (5, 11, 35)]


def is_peak(levels, place, axis):
    steps = [(0,) if k == axis else (-1, 0, 1) for k in range(3)]
    others = (tuple(np.add(place, step)) for step in itertools.product(*steps) if any(step))
    return not np.isnan(levels[place]) and not any(
        levels[one] > levels[place] or (levels[one] == levels[place] and one < place)
        for one in others
        if all(0 <= index < size for index, size in zip(one, levels.shape, strict=True))
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_crests_are_the_peaks_within_planes(shape, random):
    # So few values give many ties.
    levels = random.integers(0, 9, shape).astype(np.float32)
    levels[random.random(shape) < 0.05] = np.nan
    may_start = random.random(shape) < 0.8
    strides, first = (tuple(random.integers(1, 4, 3).tolist()) for _ in range(2))
    expected = {
        (*place, axis)
        for place in np.ndindex(shape)
        for axis in range(shape[0] == 1, 3)
        if may_start[place] and (place[axis] + first[axis]) % strides[axis] == 0
        if is_peak(levels, place, axis)
    }
    assert sorted(map(tuple, crests(levels, may_start, strides, first))) == sorted(expected)


@pytest.mark.parametrize("shape", [(9, 14, 45), (20, 20, 3)])
def test_each_voxel_goes_to_the_nearest_piece_that_reaches_it(shape, random):
    spacing, origin, radius, count = np.array([1.5, 1, 0.8]), np.array([3.0, -2, 7]), 3.1, 12
    place = origin + random.uniform(-0.1, 1.1, (count, 3)) * shape * spacing
    way = random.normal(size=(count, 3))
    way /= np.linalg.norm(way, axis=1, keepdims=True)
    bend, reach = (
        np.cross(way, random.normal(0, 0.03, (count, 3))),
        random.uniform(2, 9, (2, count)),
    )
    table = np.zeros((count, following.COLUMNS))
    table[:, : following.WIDE] = np.hstack([place, way, bend])
    table[:, [following.BACK, following.AHEAD]] = reach.T
    near = painting.neighbourhood(Pieces(table), 10, radius, origin, spacing, shape)

    gaps = (origin + np.moveaxis(np.indices(shape), 0, -1) * spacing)[..., None, :] - place
    along = (gaps * way).sum(axis=-1, keepdims=True)
    distances = np.linalg.norm(gaps - along * way - along**2 / 2 * bend, axis=-1)
    along = along[..., 0]
    is_near = (distances < radius) & (along > -reach[0]) & (along < reach[1])
    costs = np.where(is_near, distances + painting._ALONG_WEIGHT * np.abs(along), np.inf)
    expected = np.where(is_near.any(axis=-1), costs.argmin(axis=-1) + 1, 0)
    # The rim of a bent piece's end may lie just beyond the cylinder that is searched.
    assert expected.any() and (near.image(near.owners + 1) != expected).mean() < 0.002
