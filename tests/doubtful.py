"""An analysis with particles, a known fit and chosen warnings, whatever the engine finds."""

import dataclasses
import functools

import numpy as np

from napari_aniso import fibers, phantoms
from napari_aniso._core.execution import cautions
from napari_aniso._core.execution.cautions import Caution
from napari_aniso.orientation._internal import FIBRE, MATRIX, PARTICLE, PORE

SHORT = phantoms.sparse_fibers((240, 240), 4, length=44, volume_fraction=0.15, noise=0.1)
REASONS = {"polarity": "Bright explains <b>90 %</b>, and dark 20 %."}
MATERIAL = fibers.Material("resolved", "bright", 4.0, (4.0, 9.0), REASONS)


def doubt_about(*figures):
    return Caution(
        f"Beware of {', '.join(figures) or 'nothing'}.", "_".join(["bad", *figures]), figures
    )


@functools.cache
def _analysed():
    with cautions.collecting():
        return fibers.analyze(SHORT.image, 4, polarity="bright", specimen="all").field


def field_with(*warnings):
    """Beside the fibres, the top 60 rows are particles, and the bottom 20 rows are pores."""
    rows = np.indices(SHORT.image.shape)[0]
    others = np.select([rows < 60, rows >= 220], [PARTICLE, PORE], MATRIX)
    phases = np.where(_analysed()._phases == FIBRE, FIBRE, others).astype(np.uint8)
    return dataclasses.replace(
        _analysed(), _phases=phases, warnings=warnings, _material=MATERIAL, _fit=0.75
    )
