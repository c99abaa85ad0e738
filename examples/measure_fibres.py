"""From the layered sample to its through-thickness profile, with two widgets."""

import napari

viewer = napari.Viewer()
viewer.open_sample("napari-aniso", "sheet_moulding_compound")
_, finder = viewer.window.add_plugin_dock_widget("napari-aniso", "Fibre orientation", tabify=True)
finder.run()
finder.wait()

_, widget = viewer.window.add_plugin_dock_widget("napari-aniso", "Measure fibres", tabify=True)
widget.split.value = "profile"
widget.cell.value = 10
widget.run()
result = widget.wait()["fibres"]
for row in widget.measurements.rows():
    print(f"z {row['z (px)']:4}: a_xx {row['a_xx']:.2f}, a_yy {row['a_yy']:.2f}")

if __name__ == "__main__":
    napari.run()
