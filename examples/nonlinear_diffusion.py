"""Watch coherence-enhancing diffusion join noisy rings, with the Nonlinear diffusion widget."""

import napari

viewer = napari.Viewer()
viewer.open_sample("napari-aniso", "rings")
_, widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Nonlinear diffusion")

widget.purpose.value = "join fibres"
widget.frames.value = 5
widget.run()
result = widget.wait()["evolution"]
print(widget.summary)

if __name__ == "__main__":
    napari.run()
