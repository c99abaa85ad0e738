"""Make the small files in this folder, on which the command line can be tried."""

from pathlib import Path

import numpy as np

from napari_aniso import io, phantoms
from napari_aniso.batch import Recipe, Step

folder = Path(__file__).parent
compound = phantoms.sheet_moulding_compound((36, 64, 64), noise=0.2).image
volume = io.Volume((64 + 128 * compound).clip(0, 255).astype(np.uint8), (4, 4, 4), "µm")
io.write(folder / "compound.ome.tif", volume, overwrite=True)
steps = [Step(name, {"diameter": 12}) for name in ("maximal_response", "segment")]
Recipe([*steps, Step("measure", {"axis": 0})]).save(folder / "profile.json", overwrite=True)
