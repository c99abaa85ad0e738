"""The first stage: which kind of image it is, and what its fibres are like."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from ..._core import checks
from ..._core.execution.progress import Progress, Stages
from ..._core.frames import Frames
from ...orientation._internal import (
    Material,
    Surveys,
    checked_length,
    checked_polarity,
    factor_between,
    survey_frames,
)
from .._overrides import Overrides, rounded
from .kind import Kind
from .resolved import RESOLVED
from .section import SECTION
from .surface import SURFACE
from .texture import TEXTURE

_KINDS = {one.name: one for one in (RESOLVED, SURFACE, SECTION, TEXTURE)}
KINDS = tuple(_KINDS)
# In voxels, for the directions of an image in which no fibres were found.
_USUAL_DIAMETER = 4


@dataclass(frozen=True)
class Findings:
    """What the survey found: in full, and as users see it."""

    kind: Kind
    surveys: Surveys
    material: Material
    # The length that the estimator's scales follow. It is the diameter, if there is one.
    scale: float


def kind_named(name: str) -> Kind:
    return _KINDS[checks.choice("kind", name, KINDS)]


def find_material(
    frames: Frames, overrides: Overrides, workers: int | None, progress: Progress
) -> Findings:
    """Try the kinds on samples of the frames, and take the one that explains most."""
    given = overrides.diameter
    given = None if given is None else checked_length("diameter", given, frames)
    sign = None if overrides.polarity is None else checked_polarity(overrides.polarity)
    kinds = _kinds_for(frames, overrides)
    stages = Stages(progress, [1] * len(kinds))
    tried: dict[str, Surveys] = {}
    merits: dict[str, float] = {}
    for kind in kinds:
        report = stages.next()
        if max(merits.values(), default=0) < kind.highest_merit:
            found = survey_frames(frames, sign, given, workers, report, kind.surveyor)
            tried[kind.name] = found
            merits[kind.name] = kind.merit(found.typical) if found.found else 0
    fallback = overrides.kind or RESOLVED.name
    kind = _KINDS[max(merits, key=lambda name: (merits[name], name == fallback))]
    surveys = tried.pop(kind.name)
    scale = given or rounded(
        surveys.typical.diameter if surveys.found else _USUAL_DIAMETER * frames.spacing.min()
    )
    reasons = dict.fromkeys(("kind", "polarity", "diameter"), "No single fibres stand out.")
    if surveys.found:
        reasons = kind.reasons(surveys.typical, float(frames.spacing.min()))
        reasons["kind"] += _runner_up(tried, merits)
    for name in reasons:
        if getattr(overrides, name) is not None:
            reasons[name] = f"It was given. {reasons[name]}"
    polarity = overrides.polarity or (
        "dark" if surveys.found and surveys.typical.sign < 0 else "bright"
    )
    material = Material(kind.name, polarity, *_sizes(surveys.typical, scale), reasons)
    if surveys.found:
        material = dataclasses.replace(material, _shapes=tuple(surveys.typical.shapes))
    return Findings(kind, surveys, material, scale)


def _kinds_for(frames: Frames, overrides: Overrides) -> list[Kind]:
    """Return the kinds to try, with those first that are quick and can be plain cases."""
    if overrides.kind is None:
        # Whoever gives a diameter or a threshold sees single fibres.
        is_single = overrides.diameter is not None or overrides.threshold is not None
        kinds = (SURFACE, SECTION, RESOLVED, *[TEXTURE] * (not is_single))
        return [one for one in kinds if frames.ndim in one.dimensions]
    kind = kind_named(overrides.kind)
    if frames.ndim not in kind.dimensions:
        raise ValueError(
            f"The kind {kind.name!r} is for 2D images, and this one has {frames.ndim} spatial "
            "axes. Give one slice, or analyse the volume slice by slice."
        )
    return [kind]


def _runner_up(others: dict[str, Surveys], merits: dict[str, float]) -> str:
    found = [name for name in others if merits[name] > 0]
    if not found:
        return " There is no runner-up."
    name = max(found, key=merits.__getitem__)
    return f" The runner-up, {name}, explains {others[name].typical.share:.0%}."


def _sizes(survey: Any, diameter: float) -> tuple[float, tuple[float, ...]]:
    """Return the typical diameter, and one for each population."""
    if survey is None:
        return diameter, (diameter,)
    if not survey.diameters:
        return math.nan, ()
    # A diameter that was given stands for the population that is most like it.
    own = min(survey.diameters, key=lambda one: factor_between(one, diameter))
    is_kept = own != survey.diameter and diameter == rounded(survey.diameter)
    sizes = (diameter if one == own and not is_kept else rounded(one) for one in survey.diameters)
    return diameter, tuple(sorted(sizes))
