"""The work behind the Measure fibres widget. It runs off the GUI thread."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import fibers
from ..._core import directions
from ..._core.execution import cautions, lazy, tiles
from ..._core.execution.progress import Stages
from ..._core.execution.tiles import Box
from ...batch import Recipe, Step
from ...batch._internal import FROM_THE_RESPONSE, grey
from ...display import direction_colours
from ...display._internal import is_headline
from ...orientation import OrientationField
from ...orientation._internal import FIBRE, OUTSIDE
from .._base.directions import MAP_LOOK, mask_layer, painted
from .._base.jobs import Job
from .._base.source import Source
from .._base.task import NewLayer

_MOST_GLYPHS = 50_000
_MOST_COLUMNS = 60


def _specimen_of(field: OrientationField) -> Any:
    return np.isfinite(field.response) if field._phases is None else field._phases != OUTSIDE


def tinted_fibres(image: Source, field: OrientationField, step: Step, box: Box) -> np.ndarray:
    """The box of the image in grey, and red where the segmenting `step` finds fibres."""
    reach = np.zeros(len(box), int)
    reach[list(field.axes)] = np.ceil(5 * step.arguments["diameter"] / np.array(field.spacing))
    outer = tiles.overlap(tiles.grown(box, reach), tiles.whole(image.shape))
    values = lazy.read(image.data, outer)
    values = grey(values) if image.rgb else values
    arrays = (field.vectors, field.confidence, field.response, field._phases)
    parts = [None if one is None else lazy.read(one, outer) for one in arrays]
    names = ("vectors", "confidence", "response", "_phases")
    own = dataclasses.replace(field, **dict(zip(names, parts, strict=True)))  # type: ignore[arg-type]
    found = fibers.segment(values, **step.arguments, field=own, mask=_specimen_of(own))
    inner, (low, high) = tiles.relative(box, outer), image.look["contrast_limits"]
    shade = np.nan_to_num((values[inner] - np.float64(low)) / (high - low)).clip(0, 1)[..., None]
    picture = np.where(found[inner][..., None], 0.5 * shade + (0.5, 0, 0), shade)
    return (255 * picture).astype(np.uint8)


@dataclass
class Measured:
    """`source` is the direction map."""

    source: Source
    title: str
    field: OrientationField
    recipe: Recipe
    fibres: Any = None
    measurements: Any = None
    remark: str = ""
    # The titles, the records and the names of the rows.
    table: Any = None

    def run(self, image: Source | None, labels: Any, job: Job) -> "Measured":
        """Without the `image`, fibres that are to be found anew come from the response."""
        stages, (*_, before, last) = Stages(job.progress, [2, 1]), (None, *self.recipe.steps)
        segmenting, phases = stages.next(), self.field._phases
        if before is not None and before.operation == "segment" and self.fibres is None:
            cautions.issue([FROM_THE_RESPONSE] * (image is None))
            self.fibres = fibers.segment(
                self.field.response if image is None else image.grey_data(),
                **before.arguments,
                field=self.field,
                mask=_specimen_of(self.field),
                progress=segmenting,
            )
        elif self.fibres is None and phases is not None:
            self.fibres = phases == FIBRE
        found = fibers.measure(
            self.field, self.fibres, **last.arguments, labels=labels, progress=stages.next()
        )
        if last.arguments.get("whole_specimen"):
            self.fibres = None
        job.doubts[:] = cautions.merged(found.warnings, job.doubts)
        self.measurements = dataclasses.replace(found, warnings=tuple(job.doubts))
        self._tabulate()
        return self

    def _tabulate(self) -> None:
        found, unit = self.measurements, self.source.unit
        groups = found.rows(unit) if found.kind in ("labels", "profile") else []
        if len(groups) > _MOST_COLUMNS:
            self.remark += f" The table shows {_MOST_COLUMNS} of {len(groups)}; Export has all."
        records = [*found.pooled().rows(unit), *groups[:_MOST_COLUMNS]]
        places = (next(iter(row.items())) for row in records[1:])
        titles = ["whole", *(f"{name.partition(' (')[0]} {value:g}" for name, value in places)]
        names = [name for name in records[0] if is_headline(name) and name != "warnings"]
        self.table = titles, records, sorted(names, key=lambda name: "fraction" not in name)
        self.remark = self.remark.strip()

    def mask_layer(self) -> NewLayer:
        look = {"opacity": 0.2, "colormap": {None: "transparent", 1: "white"}}
        return mask_layer(self.source, self.recipe, f"{self.title} fibres", self.fibres, **look)

    def highlight(self, angles: tuple[float, float], elevations: tuple[float, float]) -> NewLayer:
        """Fibres in the range keep their colour, and the others turn a faint grey."""

        def paint(vectors: np.ndarray, counts: Any) -> np.ndarray:
            (first, last), angle = angles, directions.angle_of(vectors)
            chosen = (angle - first) % 180 <= (180 if last - first >= 180 else (last - first) % 180)
            if vectors.shape[-1] == 3:
                steepness = np.abs(directions.elevation_of(vectors))
                chosen &= (elevations[0] <= steepness) & (steepness <= elevations[1])
            picture = np.zeros((*angle.shape, 3), np.uint8)
            picture[(counts != 0) & np.isfinite(angle)] = 45
            chosen &= counts != 0
            picture[chosen] = 255 * direction_colours(vectors[chosen]) + 0.5
            return picture

        counts = self.field.confidence > 0.2 if self.fibres is None else self.fibres
        arguments = self.source.layer_arguments("", self.recipe) | {
            "name": f"{self.title} highlight"
        }
        return "image", painted(paint, self.field.vectors, counts), arguments | MAP_LOOK

    def glyphs(self) -> NewLayer:
        """Each cell's principal axes, as long as their eigenvalues are large."""
        found, axes = self.measurements, list(self.field.axes)
        if found.kind != "grid":
            raise ValueError("Glyphs show the cells of a grid. Measure one first.")
        if np.count_nonzero(found.count) * len(axes) > _MOST_GLYPHS:
            raise ValueError(
                f"{np.count_nonzero(found.count)} cells are too many to draw. Use larger ones."
            )
        steps = np.ones(len(found.shape))
        steps[axes] = found.spacing
        known = np.isfinite(found.eigenvalues[..., 0])
        centres = (
            np.stack(np.meshgrid(*map(found.centres, found.edges), indexing="ij"), -1)[known]
            / steps
        )
        side = min(np.diff(found.edges[axis])[0] for axis in axes)
        extents = np.zeros((len(centres), len(axes), len(steps)))
        extents[..., axes] = (
            0.9 * side * (found.eigenvalues[..., None] * found.principal_axes)[known] / steps[axes]
        )
        data = np.stack([centres[:, None] - extents / 2, extents], axis=2).reshape(
            -1, 2, len(steps)
        )
        colours = direction_colours(found.principal_axes[known].reshape(-1, len(axes)))
        look = {
            "edge_color": colours if len(colours) else "white",
            "edge_width": side / 12 / steps[-1],
            "vector_style": "line",
            "opacity": 1,
        }
        return (
            "vectors",
            data,
            self.source.layer_arguments("", self.recipe) | {"name": f"{self.title} glyphs"} | look,
        )
