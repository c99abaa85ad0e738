"""Seeded images whose fibre directions are known, and noise to add to them."""

from .._core.docstrings import complete as _complete
from ._continuous import continuous_fibers
from ._fibers import curved_fibers, dense_fibers, sheet_moulding_compound, sparse_fibers
from ._kinds import cut_fibers, opaque_mat, weave
from ._noise import gaussian_noise, salt_and_pepper_noise, uniform_noise
from ._phantom import Phantom
from ._scan import scan
from ._waves import rings, stripes

__all__ = [
    "Phantom",
    "continuous_fibers",
    "curved_fibers",
    "cut_fibers",
    "dense_fibers",
    "gaussian_noise",
    "opaque_mat",
    "rings",
    "salt_and_pepper_noise",
    "scan",
    "sheet_moulding_compound",
    "sparse_fibers",
    "stripes",
    "uniform_noise",
    "weave",
]

_complete(__name__)
