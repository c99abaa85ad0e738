"""Fibres that are drawn or extended by hand."""

import dask.array as da
import numpy as np
import pytest
from scipy.spatial import KDTree
from warned import codes

from napari_aniso import fibers, io, phantoms

FLAT = phantoms.sparse_fibers((200, 200), 4, length=56, volume_fraction=0.08, noise=0.1).image
SOLID = phantoms.sparse_fibers((48, 56, 56), 4, length=32, volume_fraction=0.03, noise=0.1).image
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def whole_fibres(traces):
    return np.flatnonzero((traces.ends == "true").all(axis=1))[:5]


def roughly(line, diameter):
    """Return three clicks, which miss the fibre by most of a diameter and overshoot one tip."""
    way = (line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0])
    side = np.roll(way, 1) * [-1, *[1] * (len(way) - 1)]
    side -= way * (side @ way)
    side /= np.linalg.norm(side)
    misses = np.outer([0.7, -0.3, 0.6], side) + np.outer([-1, 0, -0.3], way)
    return line[[0, len(line) // 2, -1]] + diameter * misses


@pytest.mark.parametrize(
    ("image", "spacing"),
    [(FLAT, 1), (1000 - 50 * FLAT, 0.25), (SOLID, 2)],
    ids=["2D", "dark", "3D"],
)
def test_a_rough_line_gives_back_a_deleted_fibre(image, spacing):
    traces = fibers.trace(image, spacing=spacing)
    assert len(whole_fibres(traces)) >= 2
    for fibre in whole_fibres(traces):
        line = traces.lines[fibre]
        again = traces.without([fibre]).drawn(roughly(line, 4 * spacing))
        assert len(again) == len(traces) and "edited_by_hand" in codes(again)
        dense = np.linspace(line[:-1], line[1:], 10).reshape(-1, image.ndim)
        assert np.median(KDTree(dense).query(again.lines[-1])[0]) < 0.4 * spacing
        assert again.length[-1] == pytest.approx(traces.length[fibre], abs=3 * spacing)
        assert again.diameter[-1] == pytest.approx(traces.diameter[fibre], rel=0.1)
        assert again.ends[-1].tolist() == ["true", "true"]


@pytest.fixture(scope="module")
def traces():
    return fibers.trace(FLAT)


@pytest.mark.parametrize("way", [1, -1])
def test_half_a_trace_is_extended_to_the_tip(traces, way):
    for fibre in whole_fibres(traces):
        line = traces.lines[fibre]
        half = traces.split(fibre, line[len(line) // 2]).without([len(traces)])
        stroke = line[[len(line) // 2 - 2, -1]] + 1.5
        whole = half.extended(len(half) - 1, stroke[::way])
        assert len(whole) == len(traces)
        assert whole.length[-1] == pytest.approx(traces.length[fibre], abs=2)
        assert whole.straightness[-1] > 0.99


def test_saved_traces_take_their_image_which_may_be_lazy(traces, tmp_path):
    fibre = whole_fibres(traces)[0]
    stroke = roughly(traces.lines[fibre], 4)
    io.write_traces(tmp_path / "a.traces.npz", traces.without([fibre]))
    saved = io.read_traces(tmp_path / "a.traces.npz")
    with pytest.raises(ValueError, match="lack their image"):
        saved.drawn(stroke)
    with pytest.raises(ValueError, match="shape"):
        saved.drawn(stroke, FLAT[1:])
    again = saved.drawn(stroke, da.from_array(FLAT, 64))
    assert again.length[-1] == pytest.approx(traces.length[fibre], abs=3)
    assert again.diameter[-1] == pytest.approx(traces.diameter[fibre], rel=0.15)


def test_lines_that_give_no_fibre_say_why(traces):
    line = traces.lines[whole_fibres(traces)[0]]
    for points, cause in (
        (line, "traced already"),
        (line[:1], "too short"),
        ([[-90, 0], [-90, 50]], "outside the image"),
        ([[0, 0], [0, 1e12]], "outside the image"),
        ([[0, np.nan], [9, 9]], "finite"),
        ([1, 2, 3], "rows of 2"),
        ([], "points"),
    ):
        with pytest.raises(ValueError, match=cause):
            traces.drawn(points)
    with pytest.raises(ValueError, match="does not lead past"):
        traces.extended(whole_fibres(traces)[0], line[3:9])


def test_a_drawn_line_stops_at_the_mask():
    mask = np.indices(FLAT.shape)[1] < 100
    traces = fibers.trace(FLAT, mask=mask)
    traces = traces.without(range(len(traces))).drawn([[50, 20], [50, 180]])
    assert traces.lines[0][:, 1].max() < 101 and traces.is_cut[0]
    with pytest.raises(ValueError, match="outside the specimen"):
        traces.drawn([[50, 130], [50, 180]])
