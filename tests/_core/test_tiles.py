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
