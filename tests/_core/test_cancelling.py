import threading

import dask
import pytest

from napari_aniso._core.execution import graphs, tiles


def test_a_stopped_graph_also_stops_the_chunks_that_are_under_way():
    has_begun = threading.Event()
    finished = []

    def slow(task, worker):
        has_begun.set()
        for _ in range(2000):
            threading.Event().wait(0.01)
            worker.advance()
        finished.append(task)

    def stop(done, total):
        raise KeyboardInterrupt

    tasks = [dask.delayed(lambda: tiles.run(slow, [0], 1))(), dask.delayed(has_begun.wait)(20)]
    with pytest.raises(KeyboardInterrupt):
        graphs.compute(tasks, 2, stop)
    assert has_begun.is_set() and not finished
