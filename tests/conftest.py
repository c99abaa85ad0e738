import gc
import os
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
from hypothesis import settings

NO_DATA = "NAPARI_ANISO_TEST_DATA does not name their folder"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_state_folder(tmp_path_factory):
    """The copies of unsaved studies must not go to the user's own folder."""
    folder = tmp_path_factory.mktemp("state")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("platformdirs.user_state_path", lambda name: folder)
        yield


@pytest.fixture(autouse=True)
def older_objects_frozen():
    """napari collects garbage for each layer that goes, and would search all that numba keeps."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_data():
    """Reads a file of the public data, by its path in that folder."""
    folder = os.environ.get("NAPARI_ANISO_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip(NO_DATA)

    def read(name):
        path = Path(folder) / name
        if path.suffix == ".raw":
            return np.fromfile(path, np.uint8).reshape(128, 128, 128)
        return imageio.imread(path)

    return read


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum(NO_DATA in str(one.longrepr) for one in skipped):
        terminalreporter.write_line(
            f"{count} tests on real data were skipped, since {NO_DATA}.", yellow=True, bold=True
        )
