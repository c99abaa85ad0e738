"""All that is chosen from an image, and the stages that then label it and find its directions."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import orientation
from .._core import checks
from .._core.execution import graphs, lazy
from .._core.execution.boxes import Computed, voxelwise
from .._core.execution.progress import Progress, Stages
from .._core.execution.tiles import Box
from .._core.frames import Excerpt, Frames
from ..orientation import OrientationField
from ..orientation._internal import Material, Surveys, known_values, lacks_single_fibres
from ._material.survey import Findings, find_material
from ._overrides import SPECIMENS, Overrides, parameters_of
from ._segmentation.frames import Examination, examine
from ._segmentation.ground import Options
from ._segmentation.labels import on_course, phases_of


def whole_frames(image: Any, **geometry: Any) -> Frames:
    """An excerpt is read, since the choices are made for all of an image."""
    return Frames(
        lazy.read(image.data, image.box) if isinstance(image, Excerpt) else image, **geometry
    )


@dataclass(frozen=True)
class Plan:
    """All choices for an image. Without an `examination`, the estimator takes it as it is."""

    frames: Frames
    overrides: Overrides
    findings: Findings
    choices: dict[str, Any]
    scales: dict[str, Any]
    options: Options
    examination: Examination | None = None

    @classmethod
    def of(cls, frames: Frames, overrides: Overrides, findings: Findings) -> "Plan":
        """Choose the estimator for what the survey found."""
        options = Options(
            checks.choice("specimen", overrides.specimen, SPECIMENS) == "all",
            None
            if overrides.threshold is None
            else checks.number("threshold", overrides.threshold),
        )
        equalize = overrides.estimator is None if overrides.equalize is None else overrides.equalize
        checks.flag("equalize", equalize)
        candidates, scales, material = (
            overrides.candidates(),
            overrides.given_scales,
            findings.material,
        )
        name, survey = candidates[0], findings.surveys.typical
        if survey and overrides.estimator is None and findings.scale >= frames.spacing.min():
            # With a given scale, the courses must not turn the choice away from its estimator.
            has_courses = equalize and not scales
            best, own = findings.kind.estimator(survey, findings.scale, frames.spacing, has_courses)
            if best in candidates:
                name, scales = best, own | scales
        choices = {
            "diameter": overrides.diameter if lacks_single_fibres(material) else material.diameter,
            "polarity": material.polarity,
            "estimator": name,
            "equalize": equalize,
            "kind": material.kind,
        }
        return cls(frames, overrides, findings, choices, scales, options)

    @property
    def material(self) -> Material:
        return self.findings.material

    @property
    def surveys(self) -> Surveys:
        return self.findings.surveys

    def with_specimen(self, workers: int | None, progress: Progress) -> "Plan":
        """Find the specimen, if there are fibres to tell it by. This reads all of the image."""
        if not self.surveys.found:
            return self
        found = examine(
            self.frames, self.findings.kind, self.surveys, self.options, workers, progress
        )
        return dataclasses.replace(self, examination=found)

    def labels(self) -> Computed:
        """Return what each voxel is taken for."""
        frames = self.frames
        if self.examination is not None:
            return self.examination.labels()
        arrays, reach = [frames.image, frames.mask], [0] * len(frames.shape)
        return Computed(_is_known, arrays, reach, np.uint8, frames.axes)

    def phases(self, labels: Any) -> Any:
        return voxelwise(phases_of, [labels], np.uint8, self.frames.axes)

    def directions(
        self, labels: Any, box: Box | None, workers: int | None, progress: Progress
    ) -> OrientationField:
        """Return them in the box, or everywhere."""
        frames, examination, choices = self.frames, self.examination, self.choices
        image, mask, stages = frames.image, frames.mask, Stages(progress, [1, 12])
        levelling, name, scales = stages.next(), choices["estimator"], dict(self.scales)
        if examination is not None and (choices["equalize"] or not examination.is_tidy):
            # In a tow, even a filled pore has a surface, and the structure tensor would follow it.
            image, mask = (
                examination.levelled(labels, choices["equalize"], name != "structure_tensor"),
                None,
            )
            if box is None:
                image = image.array(workers, levelling)
                image = graphs.checkpoint(image) if lazy.is_dask(lazy.source_of(image)) else image
        if "polarity" in parameters_of(name):
            scales["polarity"] = choices["polarity"]
        field = getattr(orientation, name)(
            image if box is None else Excerpt(image, box),
            self.findings.scale,
            **scales,
            spacing=frames.spacing,
            axes=frames.axes,
            mask=mask,
            workers=workers,
            progress=stages.next(),
        )
        if examination is None or not choices["equalize"]:
            return field
        labels = labels if box is None else labels[box]
        vectors = on_course(field.vectors, labels, examination.typical.course_error)
        return dataclasses.replace(field, vectors=vectors)

    def preview(self, box: Box, progress: Progress) -> OrientationField:
        """Return the analysis of a box, with the choices for the whole image."""
        labels = self.labels()
        field = self.directions(labels, box, None, progress)
        phases = None if self.examination is None else phases_of(labels[box])
        arrays = (self.frames.image, self.frames.mask)
        return self.completed(
            field, phases, *(None if one is None else lazy.read(one, box) for one in arrays)
        )

    def with_figures(self, phases: Any) -> "Plan":
        """Give the material the figures that only its kind has."""
        if self.examination is None or (found := self.examination.findings(phases)) is None:
            return self
        material = dataclasses.replace(self.material, _figures=found._figures)
        return dataclasses.replace(
            self, findings=dataclasses.replace(self.findings, material=material)
        )

    def completed(
        self, field: OrientationField, phases: Any, image: Any, mask: Any
    ) -> OrientationField:
        """Return the field with all that lets it be measured on its own."""
        fibres = {f"_{name}": self.choices[name] for name in ("diameter", "polarity")}
        return dataclasses.replace(
            field, _phases=phases, _image=image, _mask=mask, _material=self.material, **fibres
        )


def _is_known(outer: Box, inner: Box, image: np.ndarray, mask: Any) -> np.ndarray:
    """OUTSIDE or MATRIX."""
    return np.isfinite(known_values(image, mask)).view(np.uint8)


def _with_kind_of(earlier: Plan, overrides: Overrides) -> Overrides:
    """While only a typed diameter changes, a preview need not try all kinds of image again."""
    before = earlier.overrides
    is_alike = (
        dataclasses.replace(before, diameter=overrides.diameter).about_the_image
        == overrides.about_the_image
    )
    if not is_alike or None in (before.diameter, overrides.diameter):
        return overrides
    return dataclasses.replace(overrides, kind=earlier.findings.kind.name)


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
    overrides, stages = overrides.settled(), Stages(progress, [1, 1])
    if earlier is not None and earlier.overrides.about_the_image == overrides.about_the_image:
        plan = Plan.of(frames, overrides, earlier.findings)
        if earlier.examination is not None:
            return dataclasses.replace(plan, examination=earlier.examination)
    else:
        asked = overrides if earlier is None else _with_kind_of(earlier, overrides)
        plan = Plan.of(frames, overrides, find_material(frames, asked, workers, stages.next()))
    return plan if is_quick else plan.with_specimen(workers, stages.next())
