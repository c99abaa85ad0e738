"""Groups of samples, and the test between two."""

import dataclasses

import numpy as np
import pytest
from exact import field_along
from scipy import stats

from napari_aniso import fibers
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
