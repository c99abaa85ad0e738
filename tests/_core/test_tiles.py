import math
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_aniso._core.execution import tiles


@given(
    st.lists(st.integers(1, 90), min_size=2, max_size=3), st.integers(0, 9), st.integers(1, 9999)
)
def test_tiles_cover_each_voxel_once(shape, reach, voxels):
    covered = np.zeros(shape, int)
    for box in tiles.plan(shape, [reach] * len(shape), voxels):
        assert min(tiles.shape_of(box)) > 0
        covered[box] += 1
    assert (covered == 1).all()


@pytest.mark.parametrize("seed", range(4))
def test_every_plan_ends_and_is_a_partition(seed):
    random = np.random.default_rng(seed)
    for _ in range(150):
        rank = random.integers(1, 6)
        shape = random.choice([1, 1, 1, 2, 3, 32, 37, 40, 300, 40_000], rank).tolist()
        reach = (random.choice([0, 1, 7, 60, 900], rank) * (random.random(rank) < 0.7)).tolist()
        voxels = math.prod(shape) // int(random.choice([1, 3, 50]))
        boxes = tiles.plan(shape, reach, voxels)
        cuts = [sorted({(box[k].start, box[k].stop) for box in boxes}) for k in range(rank)]
        assert len(boxes) == math.prod(map(len, cuts))
        for size, parts in zip(shape, cuts, strict=True):
            starts, stops = zip(*parts, strict=True)
            assert (*starts, size) == (0, *stops) and min(np.subtract(stops, starts)) > 0


def test_axes_of_length_1_do_not_change_a_plan():
    plain = tiles.plan((32, 36, 40), (20, 20, 20), 2**21)
    padded = tiles.plan((1, 1, 32, 36, 40), (0, 0, 20, 20, 20), 2**21)
    assert len(plain) == 2 and [box[2:] for box in padded] == plain


def test_a_plan_for_billions_of_values_does_not_overflow():
    shape = np.array([6 * 1024, 1024, 1024], np.int32)
    sizes = [math.prod(tiles.shape_of(box)) for box in tiles.plan(shape, [12, 12, 12], 2**21)]
    assert sum(sizes) == 6 * 1024**3
    assert max(sizes) <= 2**22


def test_a_failing_task_stops_the_rest_and_leaves_no_thread():
    started, before = [], threading.active_count()

    def work(task, worker):
        started.append(task)
        raise KeyError(task)

    with pytest.raises(KeyError):
        tiles.run(work, range(100), 100, workers=3)
    assert len(started) <= 3
    assert threading.active_count() == before
