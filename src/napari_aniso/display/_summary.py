"""All that is known of one measured sample, as plain data."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core import checks, tables
from .._core.execution import cautions
from .._core.execution.cautions import Caution
from .._core.units import ANY_UNIT, length_power
from ..fibers import Mat, Measurements, Sections, Traces
from ..fibers._internal import TRACED
from ..mechanics import Stiffness
from ..orientation import OrientationField
from . import _summary_data
from ._findings import findings_of
from ._thumbnail import Thumbnail, thumbnail_of
from ._traces import traced_figures

# Which voxels the directions and the fraction are of.
COUNTED = FIBRES, SPECIMEN, TRACES = "fibres", "specimen", "traces"
_MOST_QUANTILES = 400
_KINDS = {"surface": "a mat", "section": "a cut across fibres", "texture": "a texture"}
_COUNTING = {SPECIMEN: ", counting all of the specimen", TRACES: ", counting the traces"}


class Profile(NamedTuple):
    """The tensor's a_xx along an axis. Its `caption` names the axis and the unit."""

    caption: str
    places: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """It gives a study's table, groups, plots and report without the image.

    Captions hold `ANY_UNIT` in place of the unit, and `captioned` fills that in.

    Attributes
    ----------
    kind : str
        The kind of image, or "" if it was not analysed.
    ndim : int
        That of the directions.
    counted : str
        One of `COUNTED`.
    rows : tuple of dict
        The measurements of each region and frame. Profiles and grids count as a whole.
    whole : dict
        The measurements of all regions and frames together.
    sizes : dict
        The diameters and lengths of the whole image, the other figures of its traces, and its
        stiffness.
    angles : tuple of float
        The weights in even bins from 0° to 180°.
    diameters, lengths : tuple of float
        The sorted values, or evenly spaced quantiles of them if they are many.
    fit : float
        NaN if it is unknown.
    """

    unit: str
    kind: str
    ndim: int
    counted: str
    spacing: tuple[float, ...]
    rows: tuple[dict[str, Any], ...]
    whole: dict[str, Any]
    sizes: dict[str, Any]
    angles: tuple[float, ...]
    diameters: tuple[float, ...]
    lengths: tuple[float, ...]
    profile: Profile | None
    picture: Thumbnail | None
    fit: float
    warnings: tuple[Caution, ...]

    @classmethod
    def of(
        cls,
        measurements: Measurements,
        unit: str,
        field: OrientationField | None = None,
        fibres: Any = None,
        traces: Traces | None = None,
    ) -> "Summary":
        """Sum a sample up. With the field of a mat or a cut, this looks at its image again."""
        parts = measurements if measurements.kind == "labels" else measurements._by_frame()
        whole = measurements.pooled()
        found = None
        if field is not None and field.confidence.ndim == 2:
            with cautions.collecting():  # The measurements have these warnings already.
                found = findings_of(field)
        counted = FIBRES if measurements._has_mask else SPECIMEN
        return cls(
            unit=unit,
            kind=getattr(measurements._material, "kind", ""),
            ndim=len(measurements.axes),
            counted=TRACES if field is not None and field.method == TRACED else counted,
            spacing=tuple(map(float, measurements.spacing)),
            rows=tuple(_rows_of(parts)),
            whole=_rows_of(whole)[0],
            sizes=_sizes_of(measurements, found, traces),
            angles=tuple(whole.histogram[0].tolist()),
            diameters=_quantiles(_diameters_of(found, traces)),
            lengths=_quantiles([] if traces is None else traces.length),
            profile=_profile_of(measurements),
            picture=None if field is None else thumbnail_of(field, fibres, found, traces),
            fit=math.nan if measurements._fit is None else float(measurements._fit),
            warnings=cautions.merged(parts.warnings, () if traces is None else traces.warnings),
        )

    @property
    def has_fibres(self) -> bool:
        return bool(self.whole["voxels"] > 0)

    @property
    def nature(self) -> str:
        """What was measured, in words. Samples can be compared only if it is the same."""
        kind = _KINDS.get(self.kind, "fibres")
        return f"{kind} in {self.ndim}D{_COUNTING.get(self.counted, '')}"

    @property
    def figures(self) -> dict[str, Any]:
        """All figures of the whole sample, by their captions."""
        return self.captioned(self.whole | self.sizes | {tables.FIT: self.fit})

    def with_stiffness(self, stiffness: Stiffness) -> "Summary":
        # Its warnings come first, since they also name the stiffness among their concerns.
        warnings = cautions.merged(stiffness.warnings, self.warnings)
        return dataclasses.replace(self, sizes=self.sizes | stiffness.summary(), warnings=warnings)

    def captioned(self, row: Mapping[str, Any]) -> dict[str, Any]:
        return {name.replace(ANY_UNIT, self.unit): value for name, value in row.items()}

    def scaled(self, factor: float, unit: str) -> "Summary":
        """Return it for a pixel size that is `factor` times as large a number, in `unit`."""
        if not 0 < factor < math.inf:
            raise ValueError(f"factor must be a positive number, not {factor!r}.")

        def row(figures: dict[str, Any]) -> dict[str, Any]:
            return {
                name: value * factor**power if (power := length_power(name)) else value
                for name, value in figures.items()
            }

        def lengths(values: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(one * factor for one in values)

        profile, picture = self.profile, self.picture
        if profile is not None and length_power(profile.caption):
            profile = profile._replace(places=lengths(profile.places))
        return dataclasses.replace(
            self,
            unit=unit,
            spacing=lengths(self.spacing),
            rows=tuple(map(row, self.rows)),
            whole=row(self.whole),
            sizes=row(self.sizes),
            diameters=lengths(self.diameters),
            lengths=lengths(self.lengths),
            profile=profile,
            picture=picture and picture._replace(width=picture.width * factor),
        )

    def to_data(self) -> dict[str, Any]:
        """Return what `json` can write. None stands for NaN."""
        return {name: _summary_data.plain(value) for name, value in vars(self).items()}

    @classmethod
    def from_data(cls, data: Any) -> "Summary":
        """Read what `to_data` gave. Anything else raises ValueError."""
        parts = _summary_data.parts_in(data)
        checks.choice("What a summary counted", parts["counted"], COUNTED)
        profile = parts.pop("profile")
        return cls(**parts, profile=profile and Profile(*profile))


def _rows_of(measurements: Measurements) -> list[dict[str, Any]]:
    columns = measurements.columns(ANY_UNIT)
    return tables.rows_of({name: one for name, one in columns.items() if tables.is_headline(name)})


def _sizes_of(
    measurements: Measurements, found: Mat | Sections | None, traces: Traces | None
) -> dict[str, Any]:
    sizes: dict[str, Any] = {}
    if measurements._material is not None and math.isfinite(measurements._material.diameter):
        sizes[f"diameter ({ANY_UNIT})"] = float(measurements._material.diameter)
    if isinstance(found, Sections):
        name = f"median diameter ({ANY_UNIT})"
        sizes[name] = found.summary(ANY_UNIT)[name]
    if traces is not None and len(traces):
        sizes |= traced_figures(traces, ANY_UNIT)
    return sizes


def _diameters_of(found: Mat | Sections | None, traces: Traces | None) -> Any:
    if found is not None:
        return found.widths if isinstance(found, Mat) else found.diameter[~found.is_cut]
    return [] if traces is None else traces.diameter


def _quantiles(values: Any) -> tuple[float, ...]:
    known = np.sort(np.asarray(values, float)[np.isfinite(values)])
    if len(known) > _MOST_QUANTILES:
        known = np.quantile(known, (np.arange(_MOST_QUANTILES) + 0.5) / _MOST_QUANTILES)
    return tuple(known.tolist())


def _profile_of(measurements: Measurements) -> Profile | None:
    if measurements.kind != "profile" or len(measurements.edges) != 1:
        return None
    (axis,) = measurements.edges
    return Profile(
        measurements._axis_label(axis, ANY_UNIT),
        tuple(measurements.centres(axis).tolist()),
        tuple(measurements.tensor[:, -1, -1].tolist()),
    )
