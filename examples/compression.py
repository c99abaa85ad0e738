"""Compress an image to 0.4 bits per pixel by keeping a few pixels and inpainting the rest."""

import napari
from skimage import data

from napari_aniso import diffusion

image = data.camera()[::2, ::2]
compressed = diffusion.compress(image, bits_per_pixel=0.4)
print(f"{compressed.kept.mean():.1%} of the pixels kept; average error {compressed.error:.2f}")

viewer = napari.Viewer()
viewer.add_image(image, name="original")
viewer.add_image(compressed.kept, name="kept")
result = viewer.add_image(compressed.image, name="inpainted", contrast_limits=(0, 255))
viewer.canvas.grid.enabled = True

if __name__ == "__main__":
    napari.run()
