import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QWidget

from napari_aniso import fibers, phantoms

IMAGE = phantoms.dense_fibers((200, 200), 4, length=40, length_spread=0.3, noise=0.1).image


@pytest.fixture
def widget(viewer, dock, run):
    viewer.add_image(IMAGE, scale=(2, 2), translate=(50, 0), units="µm")
    run(widget := dock("Trace fibres"))
    return widget


def lit(widget):
    widget.wait(60)
    return np.unique(widget.traces.labels[widget.layers["traces"].data.max(axis=-1) > 100]) - 1


def test_rows_ranges_and_clicks_select_fibres(viewer, widget):
    traces = widget.traces
    np.testing.assert_array_equal(traces.length, fibers.trace(IMAGE, spacing=2).length)
    widget._list.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    widget._list.selectRow(0)
    assert lit(widget).tolist() == [traces.length.argmax()]
    widget.colour.value = "length"
    widget.select_range(60, 90)
    np.testing.assert_array_equal(
        lit(widget), np.flatnonzero((traces.length > 60) & (traces.length < 90))
    )
    viewer.cursor.position = traces.lines[5][3] + (50, 0)
    widget.pick()
    (row,) = widget._list.selectionModel().selectedRows()
    assert row.data() == "6" and lit(widget).tolist() == [5]


def test_a_click_on_the_canvas_picks_a_fibre(viewer, widget, qtbot):
    canvas = next(
        one for one in widget.window().findChildren(QWidget) if one.inherits("QOpenGLWidget")
    )
    viewer.scene.camera.center = widget.traces.lines[7][4] + (50, 0)
    viewer.scene.camera.zoom = 5
    qtbot.mouseClick(
        canvas, Qt.MouseButton.LeftButton, pos=QPoint(canvas.width() // 2, canvas.height() // 2)
    )
    assert widget.selected.tolist() == [7]


def test_edits_change_the_figures_and_can_be_undone(viewer, widget, dock, run):
    first = widget.traces
    run(measuring := dock("Measure fibres"))
    np.testing.assert_allclose(measuring.measurements.tensor, first.tensor(), atol=0.01)
    longest = first.lines[first.length.argmax()]
    viewer.cursor.position = longest[len(longest) // 2] + (50, 0)
    counts, count = [], len(first)
    for prepare, action in (
        (widget.pick, widget.split),
        (lambda: widget.select([count - 1, count]), widget.join),
        (lambda: widget.select([0, 1]), widget.delete),
        *[(list, widget.undo)] * 3,
    ):
        prepare()
        action()
        widget.wait(60)
        counts.append(widget._shown.summary["fibres"] - count)
    assert counts == [1, 0, -2, 0, 1, 0]
    assert widget.traces.summary() == first.summary() and measuring.measurements is None
    widget.undo()
    with pytest.raises(RuntimeError, match="nothing to undo"):
        widget.wait(60)


def test_saved_traces_reopen_in_their_place(viewer, widget, tmp_path):
    summary, recipe = widget.traces.summary(), widget.recipe
    widget.export(tmp_path / "a.traces.npz")
    widget.wait(60)
    widget.recipe = recipe
    assert widget.recipe == recipe
    viewer.layers.clear()
    widget.open(tmp_path / "a.traces.npz")
    assert widget.wait(60)["traces"].data_to_world((1, 1)) == (52, 2)
    widget.add_labels()
    assert widget.wait(60)["labels"].data.max() == summary["fibres"]
    assert widget.traces.summary() == summary


def test_a_lazy_layer_is_traced(viewer, dock, run, tmp_path):
    viewer.add_image(da.from_array(IMAGE, 100))
    layer = run(widget := dock("Trace fibres"), folder=tmp_path)["traces"]
    assert len(widget.traces) == pytest.approx(len(fibers.trace(IMAGE)), abs=2)
    assert np.asarray(layer.data).any(axis=-1).mean() == pytest.approx(0.15, abs=0.03)


def test_the_ends_are_shown_by_their_kind_and_follow_an_edit(viewer, widget):
    widget.show_ends()
    widget.wait(60)
    traces, layer = widget.traces, widget.layers["ends"]
    assert list(layer.features["end"]) == [one for one in traces.ends.ravel() if one != "cut"]
    first = int(np.flatnonzero(~traces.is_cut)[0])
    place = layer.data_to_world(layer.data[list(layer.features["fibre"]).index(first + 1)])
    np.testing.assert_allclose(place, traces.lines[first][0] + (50, 0), atol=1e-3)
    count, layers = len(layer.data), len(viewer.layers)
    widget.select([first])
    widget.delete()
    widget.wait(60)
    assert (len(widget.layers["ends"].data), len(viewer.layers)) == (count - 2, layers)
