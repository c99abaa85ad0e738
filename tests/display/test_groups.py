"""Groups of samples, and the tests between them."""

import dataclasses
import functools

import numpy as np
import pytest
from exact import field_along
from scipy import stats

from napari_aniso import fibers
from napari_aniso._core import tables
from napari_aniso._core.execution.cautions import Caution
from napari_aniso.display._internal import Sample, Summary, group_rows, study_html


def sample(seed, group, ndim=2, has_mask=True):
    random, shape = np.random.default_rng(seed), (40, 40) if ndim == 2 else (16, 16, 16)
    field = field_along(random.normal(size=(*shape, ndim)))
    found = fibers.measure(field, random.random(shape) < 0.8 if has_mask else None)
    return Sample(f"sample {seed}", Summary.of(found, "px"), group=group)


def test_two_groups_are_tested_without_the_samples_that_have_none():
    samples = [sample(seed, group) for seed, group in enumerate([*"aaabb", "", ""])]
    first, second, chance = group_rows(samples)
    values = np.array([one.summary.figures["order parameter"] for one in samples])
    assert (first["samples"], second["samples"]) == (3, 2)
    assert first["order parameter"] == pytest.approx(values[:3].mean())
    assert first["order parameter error"] == pytest.approx(values[:3].std(ddof=1) / np.sqrt(3))
    expected = stats.ttest_ind(values[:3], values[3:5], equal_var=False).pvalue
    assert chance["order parameter"] == pytest.approx(expected)
    assert chance["warning codes"] == "samples_without_group" and not chance["figures in doubt"]
    assert "left out of the groups: sample 5, sample 6." in study_html(samples, "A study")
    assert [row["group"] for row in group_rows(samples[3:])] == ["b"]
    assert [row["warning codes"] for row in group_rows(samples[5:])] == ["samples_without_group"]


@pytest.mark.parametrize("other", [{"ndim": 3}, {"has_mask": False}])
def test_what_differs_in_kind_is_neither_tested_nor_averaged(other):
    samples = [sample(0, "a"), sample(1, "a"), sample(2, "b", **other), sample(3, "b", **other)]
    rows = group_rows(samples)
    assert [(row["group"], row["warning codes"]) for row in rows] == [
        (one, "groups_not_comparable") for one in "ab"
    ]
    assert np.isfinite([row["a_xx"] for row in rows]).all()
    (mixed,) = group_rows([one._replace(group="a") for one in samples])
    assert np.isnan([mixed["a_xx"], mixed["a_xx error"]]).all()


def test_a_group_and_its_test_carry_the_samples_warnings():
    samples = [sample(seed, group) for seed, group in enumerate("aabb")]
    doubted = dataclasses.replace(samples[0].summary, warnings=(Caution("Hm.", "mine"),))
    rows = group_rows([samples[0]._replace(summary=doubted), *samples[1:]])
    assert [row["warning codes"] for row in rows] == ["mine", "", "mine"]


@functools.cache
def _plain():
    return sample(0, "").summary


def with_figures(group, figures, **changes):
    """Return a sample that has these figures. "<unit>" stands for its unit in their captions."""
    summary = dataclasses.replace(_plain(), whole=_plain().whole | figures, **changes)
    return Sample(f"{group} {figures}", summary, group=group)


def with_widths(group, values, unit="µm", **changes):
    name = "median width (<unit>)"
    return [with_figures(group, {name: one}, unit=unit, **changes) for one in values]


def test_three_groups_are_tested_in_pairs_with_holms_correction():
    values = {"a": [1.0, 1.2, 1.1], "b": [1.3, 1.5, 1.45, 1.2], "c": [2.0, 2.6, 2.2], "d": [9.0]}
    rows = group_rows([one for name, own in values.items() for one in with_widths(name, own)])
    ab, ac, bc = (
        stats.ttest_ind(values[one], values[other], equal_var=False).pvalue
        for one, other in ("ab", "ac", "bc")
    )
    assert ac < bc < ab < 2 * bc and 3 * ac < 2 * bc
    chances = {row["group"]: row["median width (µm)"] for row in rows[4:]}
    assert chances == pytest.approx(
        {
            "p (Welch, Holm): a – b": 2 * bc,
            "p (Welch, Holm): a – c": 3 * ac,
            "p (Welch, Holm): b – c": 2 * bc,
        }
    )
    assert rows[0]["median width error (µm)"] == pytest.approx(stats.sem(values["a"]))
    assert list(rows[0])[10:15] == ["a_xy", "a_xy error", *tables.WARNING_COLUMNS]
    # These samples share their directions, which leaves no scatter to test by.
    assert np.isnan(rows[4]["a_xx"])


def test_lengths_are_converted_or_else_not_compared():
    first = with_widths("a", [1.0, 1.2])
    rows = group_rows(first + with_widths("b", [1000.0, 1200.0], "nm"))
    assert [row["median width (µm)"] for row in rows] == pytest.approx([1.1, 1.1, 1])
    assert not rows[2]["warning codes"]

    pixels = with_widths("b", [5.0, 6.0], "px")
    *_, second, chance = group_rows(first + pixels)
    assert second["median width (px)"] == 5.5 and chance["warning codes"] == "units_not_comparable"
    assert np.isnan([chance["median width (px)"], chance["median width (µm)"]]).all()
    (mixed,) = group_rows([one._replace(group="a") for one in first + pixels])
    assert np.isfinite(mixed["a_xx"]) and not any("width" in name for name in mixed)


@pytest.mark.parametrize("other", [{"kind": "surface"}, {"counted": "traces"}])
def test_only_like_groups_are_tested(other):
    samples = [*with_widths("a", [1, 2]), *with_widths("b", [3, 5])]
    rows = group_rows(samples + with_widths("c", [1, 4], **other))
    assert [row["group"] for row in rows] == [*"abc", "p (Welch, Holm): a – b"]
    assert rows[3]["median width (µm)"] == group_rows(samples)[2]["median width (µm)"]
    assert rows[3]["warning codes"] == "groups_not_comparable"


def test_what_a_mean_leaves_out_has_a_notice():
    empty = with_figures("a", {"voxels": 0})
    (row,) = group_rows([*with_widths("a", [1.0, 2.0, np.nan]), empty])
    assert (row["samples"], row["median width (µm)"]) == (3, 1.5)
    assert row["warning codes"] == "samples_without_fibres figures_missing"


def test_mean_angles_are_averaged_and_tested_as_axes():
    def angles(group, values, error=1.0):
        figures = ({"mean angle (°)": one, "mean angle error (°)": error} for one in values)
        return [with_figures(group, one) for one in figures]

    rows = group_rows(angles("a", [176, 179, 2]) + angles("b", [178, 1, 7]))
    expected = stats.ttest_ind([-4, -1, 2], [-2, 1, 7], equal_var=False).pvalue
    assert [row["mean angle (°)"] for row in rows] == pytest.approx([179, 2, expected])
    for scattered in (angles("a", [0, 60, 110]), angles("a", [10, 20], 90)):
        assert "mean angle (°)" not in group_rows(scattered)[0]
