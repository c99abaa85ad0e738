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

# A mesh of 4 × 4 × 3 bricks that fills most of that scan, in mm.
nodes = 1 + np.arange(5 * 5 * 4).reshape(4, 5, 5)
corners = [(z, y, x) for z in (0, 1) for y, x in ((0, 0), (0, 1), (1, 1), (1, 0))]
lines = ["*NODE"]
lines += [
    f"{k}, {0.06 * x:g}, {0.06 * y:g}, {0.047 * z:g}" for (z, y, x), k in np.ndenumerate(nodes)
]
lines.append("*ELEMENT, TYPE=C3D8I, ELSET=COUPON")
for number, place in enumerate(np.ndindex(3, 4, 4), 1):
    lines.append(
        ", ".join(map(str, [number, *(nodes[tuple(np.add(place, one))] for one in corners)]))
    )
for name, side in (("LEFT", 0), ("RIGHT", -1)):
    lines += [f"*NSET, NSET={name}, GENERATE", f"{nodes[0, 0, side]}, {nodes[-1, -1, side]}, 5"]
(folder / "coupon.inp").write_text("\n".join(lines) + "\n")
