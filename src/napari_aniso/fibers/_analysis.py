"""What `analyze` returns."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._core.execution import cautions
from .._core.frames import Frames
from ..orientation import OrientationField
from ..orientation._internal import FIBRE, OUTSIDE, PARTICLE, PORE, Material, lacks_single_fibres
from ._checking.fit import unexplained_in
from ._cuts.sections import Sections
from ._mats.mat import Mat
from ._overrides import Overrides
from ._plan import make_plan
from ._segmentation.frames import Examination
from ._statistics.measure import measure
from ._statistics.measurements import Measurements

_Found = TypeVar("_Found", Mat, Sections)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The specimen, the fibres and their directions in an image, and how they were found.

    `analyze` returns it.

    Attributes
    ----------
    field : OrientationField
        The directions. There are none outside the specimen.
    choices : dict
        The arguments of `analyze` that fix all that it chose, as for further samples.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> network = phantoms.curved_fibers((300, 300), 5, volume_fraction=0.15)
    >>> image = phantoms.scan(network, air="ball", blur=0.7, noise=0.1).image
    >>> found = fibers.analyze(image)
    >>> bool(found.specimen[found.fibers].all()), found.choices["estimator"]
    (True, 'maximal_response')
    """

    field: OrientationField
    choices: dict[str, Any]
    _examination: Examination | None = None

    @classmethod
    def _of(cls, field: OrientationField) -> "Analysis":
        """Return the analysis that made a field, as far as that tells."""
        return cls(field, {"diameter": field._diameter, "polarity": field._polarity or "bright"})

    @cached_property
    def specimen(self) -> np.ndarray:
        """True on the specimen, with its fibres and pores. It is lazy for a lazy image."""
        return self.field._phases != OUTSIDE

    @cached_property
    def fibers(self) -> np.ndarray:
        """True on the fibres. It is lazy for a lazy image."""
        return self.field._phases == FIBRE

    @cached_property
    def pores(self) -> np.ndarray:
        """True in the specimen's pores. It is lazy for a lazy image."""
        return self.field._phases == PORE

    @cached_property
    def particles(self) -> np.ndarray:
        """True on beads, filler and the like. It is lazy for a lazy image."""
        return self.field._phases == PARTICLE

    @property
    def unexplained(self) -> np.ndarray:
        """What is left of the image when `fibers` are drawn and taken off.

        A missed fibre or an invented one is about 1 there, and the rest is near 0. It is computed
        anew when it is asked for, and is lazy for a lazy image.
        """
        field, examination = self.field, self._examined
        if examination is None:
            return np.zeros_like(field.confidence, np.float32)
        scale = self.choices["diameter"] or examination.typical.widest
        return unexplained_in(examination, scale, field._phases, self.fibers)

    @cached_property
    def _examined(self) -> Examination | None:
        """A result that was saved or cropped lacks it, and its image is then looked at again."""
        if self._examination is not None:
            return self._examination
        field = self.field
        frames = Frames(field._image, spacing=field.spacing, axes=field.axes, mask=field._mask)
        overrides = Overrides(self.choices["diameter"], self.polarity, kind=self.material.kind)
        return make_plan(frames, overrides, None, None).examination

    @property
    def mat(self) -> Mat | None:
        """The widths, holes and crossings of one image of the kind "surface", or else None."""
        return self._found(Mat) if self.material.kind == "surface" else None

    @property
    def sections(self) -> Sections | None:
        """The cut fibres in one image of the kind "section", or else None."""
        return self._found(Sections) if self.material.kind == "section" else None

    @cached_property
    def _findings(self) -> Any:
        found = self._examined and self._examined.findings(self.field._phases)
        ends = [one.ends for one in self.field._strokes if one.ends]
        if ends and isinstance(found, Mat):
            return found._with_widths(np.array(ends)[..., -2:] * self.field.spacing)
        return found

    def _found(self, kind: type[_Found]) -> _Found | None:
        found = self._findings
        return (
            dataclasses.replace(found, warnings=self.warnings) if isinstance(found, kind) else None
        )

    @property
    def fit(self) -> float:
        """The share of the image, noise aside, that a drawing of the result explains."""
        return np.nan if self.field._fit is None else self.field._fit

    @property
    def material(self) -> Material:
        """The kind of image, the polarity and the diameters, each with its evidence."""
        return self.field._material or Material(
            "resolved", self.polarity, self.diameter, (self.diameter,)
        )

    @cached_property
    def measurements(self) -> Measurements:
        """The `Measurements` of the whole specimen. For a lazy image, this runs all of the work."""
        with cautions.collecting():  # They stand in the result, and `analyze` has raised them.
            return measure(self.field, self.fibers)

    @property
    def diameter(self) -> float:
        """The typical fibre's diameter, in the units of the spacing. A texture has NaN."""
        if lacks_single_fibres(self.field._material):
            return math.nan
        return float(self.choices["diameter"] or math.nan)

    @property
    def polarity(self) -> str:
        """Whether the fibres are "bright" or "dark"."""
        return str(self.choices["polarity"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences, each with a reason not to trust the figures and a remedy."""
        return self.field.warnings

    def __repr__(self) -> str:
        chosen = ", ".join(f"{name}={value!r}" for name, value in self.choices.items())
        return f"Analysis({chosen}, warnings={len(self.warnings)})"
