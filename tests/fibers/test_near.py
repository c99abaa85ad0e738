"""The search for near places, against all distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from napari_aniso.fibers._tracing.near import nearest, pairs_among


@pytest.mark.parametrize("extent", [(9, 7, 8), (0, 30, 20), (0, 0, 0), (1, 1, 500)])
def test_the_grid_finds_what_all_distances_show(random, extent):
    places = random.random((200, 3)) * extent - 3
    skipped = np.arange(200) + 2
    expected = np.argwhere(np.triu(cdist(places, places) <= 1.5, 3))
    assert sorted(pairs_among(places, 1.5, skipped).T.tolist()) == expected.tolist()

    probes = places[:50] + random.normal(size=(50, 3))
    distances = cdist(probes, places)
    numbers, rows = nearest(places, probes, 1.5)
    np.testing.assert_array_equal(numbers, np.flatnonzero(distances.min(axis=1) <= 1.5))
    np.testing.assert_array_equal(distances[numbers, rows], distances.min(axis=1)[numbers])
