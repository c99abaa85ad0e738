"""Map the fibres of a volume with the Fibre orientation widget."""

import napari

from napari_aniso import phantoms

phantom = phantoms.dense_fibers((64, 64, 64), diameter=3, noise=0.2)
viewer = napari.Viewer(ndisplay=3)
viewer.add_image(phantom.image, name="scan", scale=(5, 5, 5), units="µm")
_, widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Fibre orientation")

widget.diameter.value = 15  # In the layer's unit. Without it, the diameter is found.
widget.extras["confidence"].value = True
widget.run()
result = widget.wait()["directions"]
print(f"Mean error: {phantom.error(widget.field.vectors)[phantom.mask].mean():.1f}°")

if __name__ == "__main__":
    napari.run()
