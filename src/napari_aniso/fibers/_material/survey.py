"""The first stage: which kind of image it is, and what its fibres are like."""

from dataclasses import dataclass

from ..._core import checks
from ..._core.execution.progress import Progress, Stages
from ..._core.frames import Frames
from ...orientation._internal import Material, Surveys, checked_length, checked_polarity
from .._overrides import Overrides, rounded
from .kind import Kind
from .resolved import RESOLVED

_KINDS = {one.name: one for one in (RESOLVED,)}
KINDS = tuple(_KINDS)
# In voxels, for the directions of an image in which no fibres were found.
_USUAL_DIAMETER = 4


@dataclass(frozen=True)
class Findings:
    """What the survey found: in full, and as users see it."""

    kind: Kind
    surveys: Surveys
    material: Material


def find_material(
    frames: Frames, overrides: Overrides, workers: int | None, progress: Progress
) -> Findings:
    """Try each kind on samples of the frames, and take the one that explains most."""
    given = overrides.diameter
    given = None if given is None else checked_length("diameter", given, frames)
    sign = None if overrides.polarity is None else checked_polarity(overrides.polarity)
    names = KINDS if overrides.kind is None else [checks.choice("kind", overrides.kind, KINDS)]
    stages = Stages(progress, [1] * len(names))
    tried = [
        (_KINDS[one], _KINDS[one].survey(frames, sign, given, workers, stages.next()))
        for one in names
    ]
    kind, surveys = max(tried, key=lambda one: one[1].typical.share if one[1].found else 0)

    survey = surveys.typical
    diameter = given or rounded(
        survey.diameter if survey else _USUAL_DIAMETER * frames.spacing.min()
    )
    own = survey and survey.nearest(diameter)
    others = (
        rounded(one.diameter) for one in (survey.populations if survey else ()) if one is not own
    )
    reasons = kind.reasons(survey, float(frames.spacing.min()))
    for name in reasons:
        if getattr(overrides, name) is not None:
            reasons[name] = f"It was given. {reasons[name]}"
    polarity = overrides.polarity or (survey.polarity if survey else "bright")
    diameters = tuple(sorted([diameter, *others]))
    shapes = tuple(survey.nearest(one).section.shape for one in diameters) if survey else ()
    material = Material(kind.name, polarity, diameter, diameters, reasons, shapes)
    return Findings(kind, surveys, material)
