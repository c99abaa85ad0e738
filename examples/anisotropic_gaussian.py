"""Smooth noisy stripes along their direction with the Anisotropic Gaussian widget."""

import napari

from napari_aniso import phantoms

viewer = napari.Viewer()
viewer.add_image(phantoms.stripes(angle=30, width=1.5, contrast=0.25).image, name="stripes")
_, widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Anisotropic Gaussian")

widget.sigma_along.value = 15
widget.sigma_across.value = 1
widget.angle.value = 30
widget.run()
result = widget.wait()["filtered"]

if __name__ == "__main__":
    napari.run()
