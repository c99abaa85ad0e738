"""All that differs between kinds of image. The stages ask a kind, and never which one it is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ..._core.execution.cautions import Caution


@dataclass(frozen=True)
class Kind:
    """The functions of one kind. `resolved.py` shows what each takes and gives."""

    name: str
    # Samples the frames, and says how much of them this kind explains.
    survey: Callable[..., Any]
    # Gives the survey's evidence in sentences.
    reasons: Callable[..., dict[str, str]]
    # Finds a frame's specimen, and all else that is known of the frame as a whole.
    scene_of: Callable[..., Any]
    # Says what each voxel in a box of a scene is.
    labels: Callable[..., Any]
    # Gives a box of a scene as the estimator is to see it.
    levelled: Callable[..., Any]
    # Chooses the estimator and its scales.
    estimator: Callable[..., tuple[str, dict[str, Any]]]
    # Draws a result in a box, for the check.
    comparison: Callable[..., Any]
    # Gives the fit below which the result for a scene is poor.
    least_fit: Callable[..., float]
    # Names the known reasons not to trust a scene.
    causes: Callable[..., Iterator[Caution]]
