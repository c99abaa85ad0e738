"""Smooth a video along a motion, as in section VIII of Lampert and Wirjadi (2006).

Two textured squares move in opposite directions. A kernel that lies along the path of one of them,
in (t, y, x), takes the noise out of that one and blurs the other away.
"""

import napari
import numpy as np

from napari_aniso import filters, phantoms

velocity = (0, 2)  # Pixels per frame in y and x.
square = np.kron(np.indices((6, 6)).sum(axis=0) % 2, np.ones((6, 6)))
video = np.full((48, 120, 160), 0.5)
for time, frame in enumerate(video):
    frame[15:51, 10 + 2 * time : 46 + 2 * time] = square
    frame[70:106, 114 - 2 * time : 150 - 2 * time] = square
video = phantoms.gaussian_noise(video, 0.6)

smoothed = filters.gaussian(video, 12, 0.6, (1, *velocity))

viewer = napari.Viewer()
look = {"contrast_limits": (-0.2, 1.2), "axis_labels": ("t", "y", "x")}
viewer.add_image(video, name="video", **look)
result = viewer.add_image(smoothed, name="along the motion", **look)
viewer.canvas.grid.enabled = True

if __name__ == "__main__":
    napari.run()
