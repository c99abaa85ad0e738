"""All that has been made from one image, with what it takes to go on from there."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._core.execution import cautions, lazy
from .._core.execution.boxes import voxelwise
from .._core.frames import Excerpt
from ..fibers._internal import NO_FIBRES, Stroke, corrected
from ..io._internal import IMAGE, TABLE, TRACES
from ..orientation import OrientationField
from ..orientation._internal import FIBRE, OUTSIDE, with_spacing
from ._geometry import Geometry, finest_spacing
from ._operations import FIBRES, FIELD, MASK, SPECIMEN
from ._step import Step


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """It is the same in a script, in a layer and from a saved file.

    Attributes
    ----------
    items : dict
        The image, the user's inputs and what the steps have made, by their roles.
    last : str
        The role of what the last step made.
    history : tuple of Step
        All steps since the raw image, with all that was chosen for them.
    geometry : Geometry or None
        That of the layer or file. Without one, the steps' arguments are all that is known.
    names : dict
        Those of the layers or files that the user's inputs came from, by their roles.
    """

    items: Mapping[str, Any]
    last: str = IMAGE
    history: tuple[Step, ...] = ()
    geometry: Geometry | None = None
    names: Mapping[str, str] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls, data: Any, history: tuple[Step, ...] = (), geometry: Geometry | None = None
    ) -> "Result":
        """Start from an image, or from a field with all that it carries."""
        if not isinstance(data, OrientationField):
            return cls({IMAGE: lazy.unwrapped(data)}, IMAGE, history, geometry)
        if data._diameter is None:  # A saved field of version 1 has it in its recipe only.
            data = dataclasses.replace(data, **_fibres_in(history))
        items = {FIELD: data, IMAGE: data._image, MASK: data._mask}
        if data._phases is not None:
            tests = {FIBRES: partial(np.equal, FIBRE), SPECIMEN: partial(np.not_equal, OUTSIDE)}
            items |= {
                role: voxelwise(test, [data._phases], bool, data.axes)
                for role, test in tests.items()
            }
        items = {role: one for role, one in items.items() if one is not None}
        return cls(items, FIELD, history, geometry)

    @property
    def value(self) -> Any:
        return self.items[self.last]

    @property
    def field(self) -> OrientationField:
        return self.items[FIELD]

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's."""
        image = self.field.confidence if self.items.get(IMAGE) is None else self.items[IMAGE]
        return np.shape(image.data if isinstance(image, Excerpt) else image)

    @property
    def fibre_arguments(self) -> dict[str, Any]:
        """The diameter and the polarity, as far as they are known."""
        known = _fibres_in(self.history)
        if FIELD in self.items:
            known = {name: one or getattr(self.field, name) for name, one in known.items()}
        return {name.lstrip("_"): one for name, one in known.items() if one is not None}

    @property
    def lacks_fibres(self) -> bool:
        """Whether fibres were looked for, and none were found."""
        if self.last == TABLE:
            return not self.value.count.any()
        return NO_FIBRES.code in cautions.codes(getattr(self.value, "warnings", ()))

    def given(self, role: str, data: Any, name: str | None = None) -> "Result":
        """Return the result with one more input, unless `data` is None."""
        if data is None:
            return self
        names = self.names if name is None else {**self.names, role: name}
        return dataclasses.replace(
            self, items={**self.items, role: lazy.unwrapped(data)}, names=names
        )

    def corrected(self, strokes: Sequence[Stroke]) -> "Result":
        """Return the result with what the user has painted into its analysis."""
        if not strokes or FIELD not in self.items or TRACES in self.items:
            return self
        changed = Result.of(corrected(self.field, strokes)).items
        return dataclasses.replace(self, items={**self.items, **changed})

    def on(self, geometry: Geometry) -> "Result":
        """Return the result for its layer's or file's geometry, which may have been corrected."""
        items, history, factor = dict(self.items), self.history, 1.0
        if TRACES in items:
            axes = list(range(len(items[TRACES].shape)))
            items[TRACES] = items[TRACES]._with_spacing(geometry.along(axes, geometry.spacing, 1))
        if FIELD in items:
            items[FIELD] = with_spacing(
                self.field, geometry.along(self.field.axes, geometry.spacing, 1)
            )
        if stated := [step for step in history if step.arguments.get("spacing") is not None]:
            axes = geometry.step_axes(stated[-1].arguments.get("axes"), len(self.shape))
            factor = min(geometry.along(axes, geometry.spacing, 1)) / finest_spacing(stated)
        history = tuple(step._scaled(float(f"{factor:.12g}")) for step in history)
        return dataclasses.replace(self, items=items, history=history, geometry=geometry)


def _fibres_in(history: tuple[Step, ...]) -> dict[str, Any]:
    """Return a field's `_diameter` and `_polarity`, from the last steps that state them."""
    given = {name: one for step in history for name, one in step.arguments.items() if one}
    given = {name: one for name, one in given.items() if one != "auto"}
    return {f"_{name}": given.get(name) for name in ("diameter", "polarity")}
