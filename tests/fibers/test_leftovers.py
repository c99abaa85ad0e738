"""Lone bodies of a known shape, in random directions."""

import numpy as np
import pytest
from scipy import ndimage

from napari_aniso._core.execution import tiles
from napari_aniso.fibers._segmentation import leftovers

OFFSETS = np.moveaxis(np.indices((33, 33, 33)) - 16.0, 0, -1)
FIBRES = leftovers.Fibres(6.0, 6.0, 2.0, is_flat=False, is_tow=False)


def judged(axis, radius, half_length, seen=True):
    """Return the shape and the axis that are found for a cylinder. One of no length is a ball."""
    along = OFFSETS @ axis
    aside = np.linalg.norm(OFFSETS - along[..., None] * axis, axis=-1)
    cylinder = np.minimum(radius - aside, half_length - abs(along))
    depth = cylinder if half_length else radius - np.hypot(aside, along)
    smooth = ndimage.gaussian_filter((depth + 0.5).clip(0, 1), 1.2)
    smooth = np.where(seen, smooth / smooth.max(), np.nan).astype(np.float32)
    box = tiles.whole(smooth.shape)
    found = leftovers.leftovers_in(smooth, smooth, smooth > 0.55, FIBRES, np.ones(3), box)
    owner = found.owners[16, 16, 16]
    return found.shapes[owner], found.axes[owner]


@pytest.fixture(params=range(5))
def axis(request):
    way = np.random.default_rng(request.param).normal(size=3)
    return way / np.linalg.norm(way)


def test_a_stub_that_a_surface_cuts_at_a_slant_keeps_its_axis(axis):
    normal = axis + np.cross(axis, (0.6, 0.0, 0.8))
    shape, found = judged(axis, 3, 9, OFFSETS @ normal < 4)
    assert shape == leftovers.LINE and abs(found @ axis) > np.cos(np.radians(4))


@pytest.mark.parametrize(("radius", "half_length"), [(3, 0), (6, 0), (12, 1.5)])
def test_balls_and_discs_are_particles(axis, radius, half_length):
    assert judged(axis, radius, half_length)[0] == leftovers.PARTICLE
