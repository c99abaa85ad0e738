"""The user's overrides, all that is chosen from the image, and carrying out the analysis."""

import dataclasses
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import orientation
from .._core import checks
from .._core.execution import cautions, graphs, lazy
from .._core.execution.boxes import Computed
from .._core.execution.progress import Progress, Stages
from .._core.execution.tiles import Box
from .._core.frames import Excerpt, Frames
from ..orientation import OrientationField
from ..orientation._internal import (
    FIBRE,
    Material,
    Surveys,
    checked_length,
    checked_polarity,
    checkpoint_field,
    known_values,
    survey_frames,
    voxels_in,
)
from ._analysis import Analysis
from ._checking.causes import NO_FIBRES, NO_SINGLE_FIBRES
from ._checking.fit import fit_of
from ._directions import rounded, suited
from ._segmentation.frame_statistics import Options
from ._segmentation.frames import SHORTEST, Examination, examine
from ._segmentation.short_parts import tidied
from ._segmentation.thresholds import thresholded

ESTIMATORS = ("maximal_response", "structure_tensor", "hessian")
SCALES = ("sigma_along", "sigma_across", "pooling", "step", "refine", "method", "sigma", "rho")
KINDS = ("resolved",)
SPECIMENS = ("found", "all")
# In voxels, for the directions of an image in which no fibres were found.
_USUAL_DIAMETER = 4


def whole_frames(image: Any, **geometry: Any) -> Frames:
    """An excerpt is read, since the choices are made for all of an image."""
    return Frames(
        lazy.read(image.data, image.box) if isinstance(image, Excerpt) else image, **geometry
    )


@dataclass(frozen=True)
class Overrides:
    """The arguments of `analyze`."""

    diameter: float | None = None
    polarity: str | None = None
    specimen: str = SPECIMENS[0]
    threshold: float | None = None
    estimator: str | None = None
    equalize: bool | None = None
    scales: dict[str, Any] = dataclasses.field(default_factory=dict)
    kind: str | None = None
    material: Material | None = None

    def settled(self) -> "Overrides":
        """Return them with the material's choices in place of those that are not given."""
        if self.material is None:
            return self
        if not isinstance(self.material, Material):
            raise TypeError(f"material must be what survey returns, not {self.material!r}.")
        missing = (one for one in ("kind", "polarity", "diameter") if getattr(self, one) is None)
        return dataclasses.replace(self, **{one: getattr(self.material, one) for one in missing})

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Overrides":
        """From arguments of `analyze` by their names."""
        own = {one.name for one in dataclasses.fields(cls)} & set(arguments)
        scales = {name: arguments[name] for name in SCALES if name in arguments}
        return cls(**{name: arguments[name] for name in own}, scales=scales)

    @property
    def about_the_image(self) -> tuple:
        return self.polarity, self.specimen, self.threshold

    @property
    def given_scales(self) -> dict[str, Any]:
        return {name: value for name, value in self.scales.items() if value is not None}

    def candidates(self) -> list[str]:
        """The estimators that take the given scales."""
        named = self.estimator
        names = ESTIMATORS if named is None else [checks.choice("estimator", named, ESTIMATORS)]
        fitting = [one for one in names if set(self.given_scales) <= set(_parameters(one))]
        if not fitting:
            raise ValueError(
                f"{', '.join(self.given_scales)} cannot be given to "
                f"{named or 'one estimator'}. Give only the scales of the estimator that you want."
            )
        return fitting


def _parameters(estimator: str) -> Any:
    return inspect.signature(getattr(orientation, estimator)).parameters


@dataclass(frozen=True)
class Plan:
    """All choices for an image. Without an `examination`, the estimator takes it as it is."""

    frames: Frames
    # What the image shows, and the same with regard to a given diameter.
    unfocused: Surveys
    surveys: Surveys
    examination: Examination | None
    overrides: Overrides
    choices: dict[str, Any]
    scales: dict[str, Any]

    @property
    def material(self) -> Material:
        polarity, diameter = self.choices["polarity"], self.choices["diameter"]
        reasons = {
            "kind": "Single fibres show." if self.surveys.found else "No single fibres show.",
            "polarity": f"Most ridges are {polarity}.",
            "diameter": f"The typical ridge is {diameter:g} wide.",
        }
        return Material(KINDS[0], polarity, diameter, (diameter,), reasons)

    def phases(self, shortest: float) -> Computed:
        frames = self.frames
        if self.examination is not None:
            return self.examination.phases(shortest)
        arrays, reach = [frames.image, frames.mask], [0] * len(frames.shape)
        return Computed(_is_known, arrays, reach, np.uint8, frames.axes)

    def directions(
        self, box: Box | None, workers: int | None, progress: Progress
    ) -> OrientationField:
        """In the box, or everywhere."""
        frames, examination, choices = self.frames, self.examination, self.choices
        image, mask, stages = frames.image, frames.mask, Stages(progress, [1, 12])
        levelling = stages.next()
        if examination is not None and (choices["equalize"] or not examination.is_tidy):
            # In a tow, even a filled pore has a surface, and the structure tensor would follow it.
            fills_pores = choices["estimator"] != "structure_tensor"
            image, mask = examination.levelled(choices["equalize"], fills_pores), None
            if box is None:
                image = image.array(workers, levelling)
                image = graphs.checkpoint(image) if lazy.is_dask(lazy.source_of(image)) else image
        name, diameter, scales = choices["estimator"], choices["diameter"], dict(self.scales)
        if "polarity" in _parameters(name):
            scales["polarity"] = choices["polarity"]
        return getattr(orientation, name)(
            image if box is None else Excerpt(image, box),
            diameter,
            **scales,
            spacing=frames.spacing,
            axes=frames.axes,
            mask=mask,
            workers=workers,
            progress=stages.next(),
        )

    def preview(self, box: Box, progress: Progress) -> OrientationField:
        """Return the analysis of a box, with the choices for the whole image."""
        field, shortest = self.directions(box, None, progress), SHORTEST * self.choices["diameter"]
        phases = None if self.examination is None else self.phases(shortest)[box]
        arrays = (self.frames.image, self.frames.mask)
        parts = (None if one is None else lazy.read(one, box) for one in arrays)
        return self._completed(field, phases, *parts)

    def _completed(self, field: Any, phases: Any, image: Any = None, mask: Any = None) -> Any:
        fibres = {f"_{name}": self.choices[name] for name in ("diameter", "polarity")}
        return dataclasses.replace(field, _phases=phases, _image=image, _mask=mask, **fibres)

    def analysis(
        self, workers: int | None, progress: Progress, field: OrientationField | None = None
    ) -> Analysis:
        """`field` has the directions, if they are known already."""
        stages = Stages(progress, [15, 2])
        with cautions.collecting():
            field = field or self.directions(None, workers, stages.next())
            phases = self.phases(SHORTEST * self.choices["diameter"]).array(workers, stages.next())
            doubts = list(self.surveys.doubts(self.overrides.diameter))
            if self.examination is not None:
                doubts += self.examination.doubts()
            elif self.overrides.diameter is None and self.overrides.threshold is None:
                doubts.append(NO_FIBRES)
            else:
                field = checkpoint_field(field)
                with cautions.collecting() as failures:
                    fibres = self._thresholded(field, workers)
                phases = np.where(fibres, np.uint8(FIBRE), phases)
                doubts.append(NO_FIBRES if failures else NO_SINGLE_FIBRES)
        warnings = cautions.merged(field.warnings, doubts)
        cautions.issue(warnings)
        field = dataclasses.replace(field, warnings=warnings)
        field = self._completed(field, phases, self.frames.image, self.frames.mask)
        fit = fit_of(field, phases == FIBRE)
        field = dataclasses.replace(field, _material=self.material, _fit=fit)
        return Analysis(field, self.choices | self.scales)

    def _thresholded(self, field: OrientationField, workers: int | None) -> np.ndarray:
        frames, diameter = self.frames, self.choices["diameter"]
        rule = "global" if self.overrides.threshold is None else self.overrides.threshold
        sign = checked_polarity(self.choices["polarity"])
        fibres = graphs.checkpoint(thresholded(frames, field, diameter, sign, rule, workers, None))
        return tidied(fibres, frames, 0, voxels_in(SHORTEST * diameter, frames.spacing))


def _is_known(outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
    """OUTSIDE or MATRIX."""
    return np.isfinite(known_values(image, mask)).view(np.uint8)


def make_plan(
    frames: Frames,
    overrides: Overrides,
    workers: int | None,
    progress: Progress,
    is_quick: bool = False,
    earlier: Plan | None = None,
) -> Plan:
    """Make all choices. If it `is_quick`, only samples are read, and nothing is told apart.

    What was found `earlier` in the same frames is used again where the overrides allow it.
    """
    overrides = overrides.settled()
    if overrides.kind is not None:
        checks.choice("kind", overrides.kind, KINDS)
    given = (
        None
        if overrides.diameter is None
        else checked_length("diameter", overrides.diameter, frames)
    )
    sign = None if overrides.polarity is None else checked_polarity(overrides.polarity)
    options = Options(
        checks.choice("specimen", overrides.specimen, SPECIMENS) == "all",
        None if overrides.threshold is None else checks.number("threshold", overrides.threshold),
    )
    equalize = overrides.estimator is None if overrides.equalize is None else overrides.equalize
    candidates, stages = overrides.candidates(), Stages(progress, [1, 1])
    checks.flag("equalize", equalize)

    if earlier is not None and earlier.overrides.about_the_image != overrides.about_the_image:
        earlier = None
    unfocused = (
        earlier.unfocused if earlier else survey_frames(frames, sign, workers, stages.next())
    )
    surveys, examination = unfocused.focused(given), None
    if earlier is not None and earlier.surveys is surveys:
        examination = earlier.examination
    elif surveys.typical is not None and not is_quick:
        examination = examine(frames, surveys, options, workers, stages.next())
    survey, scales = surveys.typical, overrides.given_scales
    usual = _USUAL_DIAMETER * frames.spacing.min()
    diameter = given or rounded(usual if survey is None else survey.diameter)
    name = candidates[0]
    if survey is not None:
        # Pieces are about a third of all fibres.
        rough = 3 * float((survey.pieces.weight * survey.pieces.area).sum())
        coverage = examination.typical.coverage if examination else rough
        best, own = suited(survey, diameter, frames.spacing, coverage)
        if overrides.estimator is None and best in candidates and diameter >= frames.spacing.min():
            name, scales = best, own | scales
    choices = {
        "diameter": diameter,
        "polarity": overrides.polarity or (survey.polarity if survey else "bright"),
        "estimator": name,
        "equalize": equalize,
    }
    return Plan(frames, unfocused, surveys, examination, overrides, choices, scales)
