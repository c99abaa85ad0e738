"""Make the screenshots in docs/images from the samples. Name some to make only those."""

import os
import sys
import tempfile
import time
from pathlib import Path

import napari
from PIL import Image, ImageOps
from qtpy.QtWidgets import QApplication

from napari_aniso import io, phantoms
from napari_aniso.diffusion import CoherenceEnhancing
from napari_aniso.widgets._demo import open_demo

FOLDER = Path(__file__).parent.parent / "docs" / "images"


def opened(sample, widget):
    viewer = napari.Viewer()
    viewer.window.resize(1400, 860)
    viewer.open_sample("napari-aniso", sample)
    return viewer, viewer.window.add_plugin_dock_widget("napari-aniso", widget)[1]


def orientation():
    viewer, widget = open_demo()
    widget.wait()
    viewer.cursor.position = viewer.scene.camera.center
    return viewer


def gaussian():
    viewer, widget = opened("rings", "Anisotropic Gaussian")
    widget.sigma_along.value, widget.sigma_across.value, widget.angle.value = 12, 1, 30
    widget.run()
    widget.wait()["filtered"].reset_contrast_limits()
    return viewer


def compare():
    viewer, widget = opened("sheet_moulding_compound", "Compare methods")
    widget.run()
    widget.wait()
    viewer.dims.set_current_step(0, 19)
    return viewer


def diffusion():
    viewer, widget = opened("rings", "Nonlinear diffusion")
    widget.purpose.value = "join fibres"
    widget.run()
    widget.wait()
    return viewer


def measure():
    viewer, finder = opened("sheet_moulding_compound", "Fibre orientation")
    finder.run()
    finder.wait()
    viewer.window.remove_dock_widget(finder)
    widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Measure fibres")[1]
    widget.split.value = "profile"
    widget.run()
    widget.wait()
    viewer.dims.ndisplay, viewer.scene.camera.angles = 3, (-10, 15, 55)
    return viewer


def trace():
    viewer, widget = opened("dense_fibers", "Trace fibres")
    widget.run()
    widget.wait()
    viewer.dims.ndisplay, viewer.scene.camera.angles = 3, (-20, 25, 10)
    return viewer


def analysed(sample):
    viewer, widget = opened(sample, "Fibre orientation")
    widget.run()
    widget.wait()
    return viewer, widget


def mat():
    return analysed("opaque_mat")[0]


def cut():
    return analysed("cut_fibers")[0]


def weave():
    viewer, widget = analysed("weave")
    widget.add_families()
    widget.wait()["directions"].visible = False
    viewer.dims.order = 1, 0, 2
    viewer.dims.set_current_step(1, 32)
    return viewer


def study():
    viewer, widget = opened("opaque_mat", "Study")
    viewer.layers.clear()
    for seed, (group, width) in enumerate(
        zip(("control", "treated") * 2, (14, 19, 15, 20), strict=True)
    ):
        image = io.Volume(phantoms.opaque_mat(diameter=width, seed=seed).image, 0.02, "µm")
        widget.study.add(image, name=f"mat {seed + 1}", group=group)
    for action in (widget.run, widget.show_next):
        action()
        widget.wait()
    return viewer


def stiffness():
    viewer, finder = opened("rings", "Fibre orientation")
    viewer.layers.clear()
    volume = io.read("sample_data/compound.ome.tif")
    viewer.add_image(volume.data, name="compound", scale=volume.spacing, units=volume.unit)
    finder.run()
    finder.wait()
    viewer.window.remove_dock_widget(finder)
    widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Stiffness")[1]
    widget.open_mesh("sample_data/coupon.inp")
    widget.wait()
    widget.run()
    widget.wait()
    viewer.scene.camera.angles = -10, 15, 55
    return viewer


def inpaint():
    viewer, widget = opened("rings", "Inpaint")
    image = phantoms.rings((200, 200), width=3).image
    viewer.layers.clear()
    viewer.add_image(image, name="rings")
    widget.paint_holes()
    for step in range(30, 170, 2):
        widget.holes.value.paint((40 + step / 2, step), 1)
    widget.model.kind.value = CoherenceEnhancing
    widget.run()
    widget.wait()
    viewer.layers.move(2, 1)
    viewer.layers["holes"].contour = 1
    viewer.layers["holes"].mode = "pan_zoom"
    viewer.layers.selection.active = widget.layers["inpainted"]
    return viewer


def open_volume():
    viewer, widget = opened("rings", "Open volume")
    viewer.layers.clear()
    widget.path.value = "sample_data/compound.ome.tif"
    widget.wait()
    widget.run()
    widget.wait()
    viewer.dims.set_current_step(0, 6)
    return viewer


def settle():
    for _ in range(100):
        QApplication.processEvents()
        time.sleep(0.01)


# Otherwise the Study widget would offer to restore the study of an earlier picture.
os.environ["XDG_STATE_HOME"] = tempfile.mkdtemp()
OTHERS = gaussian, diffusion, inpaint, open_volume
for scene in (orientation, mat, cut, weave, compare, measure, trace, study, stiffness, *OTHERS):
    if scene.__name__ in sys.argv or len(sys.argv) == 1:
        viewer = scene()
        settle()
        viewer.fit_to_view()
        settle()
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
        picture.convert("RGB").save(FOLDER / f"{scene.__name__}.jpg", quality=85, subsampling=0)
        if scene in (orientation, mat, cut, weave):  # The README shows each kind of image.
            canvas = Image.fromarray(viewer.screenshot(flash=False)).convert("RGB")
            side = min(canvas.crop(canvas.getbbox()).size)
            small = ImageOps.fit(canvas.crop(canvas.getbbox()), (side, side)).resize((300, 300))
            small.save(FOLDER / f"small_{scene.__name__}.jpg", quality=85)
        viewer.close()
