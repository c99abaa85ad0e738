"""All that a recipe can name."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .. import diffusion, fibers, filters, orientation, phantoms
from .._core import checks
from .._core.execution import lazy
from .._core.frames import Excerpt, result_dtype
from ..diffusion._internal import MODELS
from ..fibers._internal import ESTIMATORS
from ..filters._internal import METHODS


class _Grey:
    """The mean of the colours on the last axis, computed for the part that is read."""

    def __init__(self, colour: Any) -> None:
        self._colour, self.shape, self.dtype = colour, colour.shape[:-1], result_dtype(colour)

    def __getitem__(self, box: tuple) -> np.ndarray:
        return np.asarray(self._colour[(*box, slice(3))]).mean(axis=-1, dtype=self.dtype)


def grey(image: Any) -> Any:
    """The mean of red, green and blue, which are on the last axis. Alpha is left out."""
    if isinstance(image, Excerpt):
        return Excerpt(_Grey(image.data), image.box[:-1])
    if lazy.is_lazy(image):
        return lazy.as_dask(image)[..., :3].mean(axis=-1, dtype=result_dtype(image))
    return _Grey(checks.real_array("image", image))[(...,)]


OPERATIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        grey,
        filters.gaussian,
        filters.gaussian_nd,
        filters.median,
        filters.orientation_space,
        orientation.maximal_response,
        orientation.structure_tensor,
        orientation.hessian,
        fibers.analyze,
        fibers.segment,
        fibers.measure,
        diffusion.diffuse,
        diffusion.inpaint,
        phantoms.gaussian_noise,
        phantoms.uniform_noise,
        phantoms.salt_and_pepper_noise,
    )
}
# The steps that make a field.
FINDERS = ("analyze", *ESTIMATORS)
# The frozen dataclasses that may be arguments.
OPTIONS: dict[str, type] = {kind.__name__: kind for kind in (*METHODS, *MODELS)}


@cache
def parameters_of(operation: str) -> dict[str, inspect.Parameter]:
    """Those after the image."""
    found = dict(list(inspect.signature(OPERATIONS[operation]).parameters.items())[1:])
    if operation == "orientation_space":  # It passes the others on.
        found = parameters_of("gaussian") | found
        del found["options"], found["direction"]
    return found


def default_of(operation: str, name: str) -> Any:
    return parameters_of(operation)[name].default
