"""The means of groups of samples, and the tests between them."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its `stats` is slow to import, and is loaded only when it is used.

from .._core import tables
from .._core.execution import cautions
from .._core.execution.cautions import Caution
from .._core.units import length_power
from ._html import some_names
from ._study import Sample, in_common_units
from ._summary import Summary

# These stand before the warnings, where the first release put them.
_FIRST = ("fibre fraction", "order parameter", "a_xx", "a_yy", "a_zz", "a_xy")
# The elevation changes its sign where the angle passes 180°, so a_zz stands for it. The others
# are errors, or tell how much was measured.
_NOT_COMPARED = re.compile(
    r".* error.*|voxels|mean elevation.*|eigenvalue .|measured length.*|whole fibres|.* ends"
)
_ANGLE = "mean angle (°)"
# A group has a mean angle only if all of its samples lie within so many degrees of it.
_WIDEST_TURN = 45
_UNITS_DIFFER = Caution(
    "Some samples have units that do not convert, such as pixels and µm. Their lengths are neither "
    "averaged together nor tested. Give every image its pixel size.",
    "units_not_comparable",
    [],
)


class Group(NamedTuple):
    """`values` has the samples' known values of each figure that can be averaged."""

    name: str
    members: list[Summary]
    values: dict[str, np.ndarray]

    def mean(self, figure: str) -> float:
        if figure not in self.values:
            return math.nan
        mean = float(self.values[figure].mean())
        return mean % 180 if figure == _ANGLE else mean

    def error(self, figure: str) -> float:
        """Return the standard error of the mean, from the scatter between the samples."""
        values = self.values.get(figure, ())
        return float(np.std(values, ddof=1) / len(values) ** 0.5) if len(values) > 1 else math.nan

    @property
    def warnings(self) -> tuple[Caution, ...]:
        return cautions.merged(*(one.warnings for one in self.members))


class Comparison(NamedTuple):
    """Two groups, and the p of each figure that could be tested."""

    first: Group
    second: Group
    chances: dict[str, float]


def groups_of(samples: Sequence[Sample]) -> list[Group]:
    """A sample counts once, since its regions and frames are not independent."""
    members: dict[str, list[Summary]] = {}
    for one in in_common_units([one for one in samples if one.group]):
        if one.summary is not None and one.summary.has_fibres:
            members.setdefault(one.group, []).append(one.summary)
    return [Group(name, own, _values_of(own)) for name, own in members.items()]


def figures_of(groups: Sequence[Group]) -> list[str]:
    """Return the captions of the figures that any group has."""
    return list(dict.fromkeys(name for group in groups for name in group.values))


def comparisons_of(groups: Sequence[Group]) -> list[Comparison]:
    """Test each pair of like groups by Welch's test.

    Each figure's p is corrected for the number of pairs that were tested on it (Holm 1979).
    """
    found = [
        Comparison(first, second, _chances(first, second))
        for first, second in itertools.combinations(groups, 2)
        if min(len(first.members), len(second.members)) > 1
        and _are_alike(first.members + second.members)
    ]
    for figure in figures_of(groups):
        tested = [one.chances for one in found if figure in one.chances]
        corrected = 0.0
        for rank, chances in enumerate(sorted(tested, key=lambda one: one[figure])):
            corrected = max(corrected, (len(tested) - rank) * chances[figure])
            chances[figure] = min(corrected, 1.0)
    return found


def group_rows(samples: Sequence[Sample]) -> list[dict[str, Any]]:
    """Return a row for each group with its means and their errors, then one for each test's p.

    A row has the warnings of all its samples, and the `group_notices`. What cannot be averaged or
    tested is NaN.
    """
    groups = groups_of(samples)
    notices = _notices(samples, groups)
    every = [one for group in groups for one in group.members]
    first = [name for name in _FIRST if all(name in one.whole for one in every)]
    later = [name for name in figures_of(groups) if name not in first]

    def means(group: Group, names: list[str]) -> dict[str, float]:
        row: dict[str, float] = {}
        for name in names:
            row |= {name: group.mean(name), _error_caption(name): group.error(name)}
        return row

    rows = [
        {"group": group.name, "samples": len(group.members)}
        | means(group, first)
        | tables.warning_columns([*group.warnings, *notices])
        | means(group, later)
        for group in groups
    ]
    for one, other, chances in comparisons_of(groups):
        title = "p (Welch)" if len(groups) == 2 else f"p (Welch, Holm): {one.name} – {other.name}"
        rows.append(
            {"group": title, "samples": ""}
            | {name: chances.get(name, math.nan) for name in first}
            | tables.warning_columns([*one.warnings, *other.warnings, *notices])
            | {name: chances.get(name, math.nan) for name in later}
        )
    return rows or [{"group": "", "samples": 0} | tables.warning_columns(notices)]


def group_notices(samples: Sequence[Sample]) -> list[Caution]:
    """Say which samples the groups leave out, and what cannot be compared."""
    return _notices(samples, groups_of(samples))


def _notices(samples: Sequence[Sample], groups: list[Group]) -> list[Caution]:
    notices = []
    measured = [one for one in samples if one.summary is not None and one.summary.has_fibres]
    if left_out := [one.name for one in measured if not one.group]:
        text = f"Samples without a group are left out of the groups: {', '.join(left_out)}."
        notices.append(Caution(text, "samples_without_group", []))
    if empty := [one.name for one in samples if one.group and one.summary and one not in measured]:
        text = f"Samples without fibres are left out of the groups: {', '.join(empty)}."
        notices.append(Caution(text, "samples_without_fibres", []))
    natures: dict[str, list[str]] = {}
    for one in measured:
        if one.group and one.summary:
            natures.setdefault(one.summary.nature, []).append(one.name)
    images: dict[tuple[str, str], list[str]] = {}
    for one in measured:
        if one.group and one.summary and one.stamp:
            images.setdefault((one.stamp, one.summary.nature), []).append(one.name)
    if copies := [" and ".join(names) for names in images.values() if len(names) > 1]:
        text = (
            f"Some samples are the same image: {'; '.join(copies)}. The errors and tests take them "
            "as independent, so keep only one of each."
        )
        notices.append(Caution(text, "same_image"))
    if len(natures) > 1:
        listed = "; ".join(f"{nature} ({some_names(names)})" for nature, names in natures.items())
        text = (
            "The figures of unlike samples mean different things, so they are neither averaged "
            f"together nor tested. There are: {listed}."
        )
        notices.append(Caution(text, "groups_not_comparable", []))
    if len({one.unit for group in groups for one in group.members}) > 1:
        notices.append(_UNITS_DIFFER)
    partial = [
        f"{name} in {group.name}"
        for group in groups
        for name, values in group.values.items()
        if len(values) < len(group.members)
    ]
    if partial:
        text = f"Some means are of those samples only that have the figure: {', '.join(partial)}."
        notices.append(Caution(text, "figures_missing", []))
    return notices


def _are_alike(members: list[Summary]) -> bool:
    return len({one.nature for one in members}) < 2


def _values_of(members: list[Summary]) -> dict[str, np.ndarray]:
    if not _are_alike(members):
        return {}
    has_one_unit = len({one.unit for one in members}) == 1
    values: dict[str, list[float]] = {}
    for one in members:
        for name, value in one.figures.items():
            is_comparable = has_one_unit or not length_power(name, one.unit)
            if is_comparable and math.isfinite(value) and not _NOT_COMPARED.fullmatch(name):
                values.setdefault(name, []).append(value)
    found = {name: np.array(own, float) for name, own in values.items()}
    if _ANGLE in found:
        centre = scipy.stats.circmean(found[_ANGLE], high=180)
        found[_ANGLE] = _near(found[_ANGLE], centre)
        # An error of 90° says that no direction prevails in a sample.
        is_even = any(one.whole.get(_error_caption(_ANGLE)) == 90 for one in members)
        if is_even or np.abs(found[_ANGLE] - centre).max() > _WIDEST_TURN:
            del found[_ANGLE]
    return found


def _near(angles: Any, centre: float) -> Any:
    """Turn each by half turns to within 90° of the centre, since 179° is next to 1°."""
    return centre + (angles - centre + 90) % 180 - 90


def _chances(first: Group, second: Group) -> dict[str, float]:
    chances = {}
    for name, own in first.values.items():
        other = second.values.get(name, own[:0])
        # A figure that is the same throughout each group was typed, and has no scatter to test by.
        if min(len(own), len(other)) < 2 or not (np.ptp(own) or np.ptp(other)):
            continue
        mean = _near(other.mean(), own.mean()) if name == _ANGLE else other.mean()
        result = scipy.stats.ttest_ind_from_stats(
            own.mean(), own.std(ddof=1), len(own), mean, other.std(ddof=1), len(other), False
        )
        chances[name] = float(result.pvalue)
    return chances


def _error_caption(caption: str) -> str:
    name, bracket, unit = caption.partition(" (")
    return f"{name} error{bracket}{unit}"
