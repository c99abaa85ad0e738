"""File > Open Sample. The samples are generated, so nothing is downloaded."""

from typing import Any

from .. import phantoms
from ._base.layers import METADATA_KEY

Layers = list[tuple[Any, dict[str, Any], str]]


def _layers(name: str, phantom: phantoms.Phantom, has_truth: bool = True) -> Layers:
    """A sample that `has_truth` fills in its diameter, and methods can be compared on it."""
    arguments = {
        "name": name,
        "rgb": False,
        "contrast_limits": (0, 1 if has_truth else 1.3),
        "scale": phantom.spacing,
        "axis_labels": tuple("zyx"[-phantom.image.ndim :]),
        "metadata": {METADATA_KEY: {"phantom": phantom}} if has_truth else {},
    }
    return [(phantom.image, arguments, "image")]


def stripes() -> Layers:
    return _layers("stripes", phantoms.stripes(width=1.5, contrast=0.3))


def rings() -> Layers:
    return _layers("rings", phantoms.rings(width=1.5, contrast=0.4))


def sparse_fibers() -> Layers:
    return _layers(
        "sparse fibres", phantoms.sparse_fibers((112,) * 3, 4, volume_fraction=0.04, noise=0.3)
    )


def dense_fibers() -> Layers:
    return _layers("packed fibres", phantoms.dense_fibers(noise=0.2))


def sheet_moulding_compound() -> Layers:
    return _layers("layered compound", phantoms.sheet_moulding_compound(noise=0.25))


def opaque_mat() -> Layers:
    return _layers("mat", phantoms.opaque_mat(), False)


def cut_fibers() -> Layers:
    return _layers("cut fibres", phantoms.cut_fibers(), False)


def weave() -> Layers:
    return _layers("weave", phantoms.weave(), False)
