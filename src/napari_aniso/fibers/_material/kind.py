"""All that differs between kinds of image. The stages ask a kind, and never which one it is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ..._core.execution.cautions import Caution

# The merit of a texture, and what resolved fibres have beyond the share that they explain.
LAST_RESORT = 0.1
# The merit of a kind whose signs are so plain that no other needs to be tried.
PLAIN_CASE = 2.0


@dataclass(frozen=True)
class Kind:
    """The functions of one kind. `resolved.py` shows what each takes and gives."""

    name: str
    # The numbers of spatial axes that it serves.
    dimensions: tuple[int, ...]
    # Samples a frame, and gives a function from a polarity to a survey.
    surveyor: Callable[..., Any]
    # Says how well a survey speaks for this kind: mostly by the share that it explains.
    merit: Callable[[Any], float]
    highest_merit: float
    # Gives the survey's evidence in sentences.
    reasons: Callable[..., dict[str, str]]
    # Finds a frame's specimen, and all else that is known of the frame as a whole.
    scene_of: Callable[..., Any]
    # Says what each voxel in a box of a scene is.
    labels: Callable[..., Any]
    # Gives a box of a scene as the estimator is to see it.
    levelled: Callable[..., Any]
    # Chooses the estimator and its scales, knowing whether the labels' courses will correct it.
    estimator: Callable[..., tuple[str, dict[str, Any]]]
    # Draws a result in a box, for the check.
    comparison: Callable[..., Any]
    # Below this, the fit is poor.
    least_fit: float
    # Names the known reasons not to trust a scene.
    causes: Callable[..., Iterator[Caution]]
    # Gives what only this kind finds in a scene, among the fibres that the phases mark.
    findings: Callable[..., Any] | None = None
    # Gives the lines of those findings, if they are not to be traced as ridges.
    lines: Callable[..., Any] | None = None
    # Whether `levelled` looks as far around a voxel as `labels` does.
    is_levelling_wide: bool = False
    # Why there are no lines, and what to use instead.
    lacks_lines: Caution | None = None
