"""Fibres that go on past the ends of their traces."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, spatial
from warned import codes

from napari_aniso import fibers, phantoms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def zigzags(shape):
    """Fibres with a kink of 40° every ten diameters, at which their traces break."""
    along = np.arange(10, shape[-1] - 10, 0.2)
    offset = np.abs(along % 80 - 40) * np.tan(np.radians(20))
    starts = np.stack(np.meshgrid(*(np.arange(8, size - 20, 18) for size in shape[:-1])), -1)
    points = np.vstack(
        [
            np.c_[start + np.outer(offset, np.eye(len(start))[0]), along]
            for start in starts.reshape(-1, len(shape) - 1)
        ]
    )
    distance = spatial.KDTree(points).query(
        np.moveaxis(np.indices(shape), 0, -1), distance_upper_bound=3
    )[0]
    return phantoms.gaussian_noise(ndimage.gaussian_filter((2.5 - distance).clip(0, 1), 0.7), 0.08)


@pytest.mark.parametrize("shape", [(200, 500), (80, 70, 200)])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_traces_that_break_at_kinks_warn_about_the_length_alone(shape, is_lazy):
    image = zigzags(shape)
    found = fibers.trace(da.from_array(image, 64) if is_lazy else image, 4)
    assert np.median(found.length) < shape[-1] / 2
    (warning,) = (one for one in found.warnings if one.code == "broken_traces")
    assert warning.concerns == {"length"}


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: phantoms.sparse_fibers((500, 500), 4, length=56, volume_fraction=0.2, noise=0.1),
        lambda: phantoms.curved_fibers((500, 500), volume_fraction=0.2, noise=0.1),
    ],
    ids=["short", "crossing"],
)
def test_whole_traces_do_not_warn(make, is_lazy):
    image = make().image
    found = fibers.trace(da.from_array(image, 100) if is_lazy else image)
    assert (~found.is_cut).sum() > 30 and "broken_traces" not in codes(found)
