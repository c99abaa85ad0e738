"""Peaks in the distribution of angles."""

import numpy as np
import pytest
import references
from exact import field_of, patches
from scipy import stats

from napari_aniso import fibers
from napari_aniso.fibers._statistics.peaks import fit_peaks


def histogram(*peaks):
    edges, shares = np.linspace(0, 180, 37), np.full(36, (1 - sum(one[2] for one in peaks)) / 36)
    for angle, width, share in peaks:
        for turn in (-180, 0, 180):
            shares += share * np.diff(stats.norm.cdf(edges, angle + turn, width))
    return 1000 * shares


@pytest.mark.parametrize(
    "peaks",
    [
        [],
        [(178, 12, 1)],
        [(3, 35, 0.7)],
        [(41, 4, 0.05)],
        [(170, 8, 0.5), (50, 15, 0.3)],
        [(60, 6, 0.55), (82, 6, 0.45)],
        [(20, 20, 0.8), (110, 4, 0.04)],
        [(0.5, 8, 0.28), (45, 8, 0.26), (90, 8, 0.24), (135, 8, 0.22)],
        [(15 + 30 * k, 4, 0.18 - 0.02 * k) for k in range(6)],
    ],
)
def test_exact_mixtures_are_recovered(peaks):
    found = fit_peaks(histogram(*peaks), None, 1e5, 1e3)
    assert len(found) == len(peaks)
    for one, (angle, width, share) in zip(found, peaks, strict=True):
        assert one.angle == pytest.approx(angle, abs=0.1)
        assert (one.width, one.share) == pytest.approx((width, share), rel=0.015)


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_a_peak_needs_the_support_that_schwarzs_criterion_asks(share):
    counts = histogram((70, 8, share))
    gain = stats.entropy(counts, np.ones(36))
    needed = next(n for n in range(10, 10_000) if n * gain > 1.5 * np.log(n) + 1)
    assert [len(fit_peaks(counts, None, factor * needed, 9)) for factor in (0.93, 1.07)] == [0, 1]


def test_plies_are_peaks_however_few_but_single_fibres_are_not():
    counts = histogram((2, 5, 0.6), (92, 5, 0.4))
    assert [len(fit_peaks(counts, None, 2, fewest)) for fewest in (2, 100)] == [0, 2]
    assert fit_peaks(histogram((70, 8, 0.3)), None, 2, 1000) == []


def test_neither_a_peaks_shape_nor_a_ripple_makes_another_peak():
    assert len(fit_peaks(histogram((60, 5, 0.5), (66, 22, 0.5)), None, 1e9, 1e9)) == 1
    assert [len(fit_peaks(histogram((60, 5, one)), None, 1e9, 1e9)) for one in (0.015, 0.03)] == [
        0,
        1,
    ]


@pytest.mark.parametrize("share", [0, 0.05, 1])
def test_a_share_is_of_all_fibres(random, share):
    angles = np.where(random.random((150, 150)) < share, 41, random.uniform(0, 180, (150, 150)))
    found = fibers.measure(field_of(angles)).peaks()
    assert [one.share for one in found] == pytest.approx([share] * bool(share), abs=0.006)
    assert all(abs(one.angle - 41) < 2.5 and one.width < 2.5 for one in found)


def test_four_families_side_by_side_are_four_peaks():
    found = fibers.measure(field_of(patches(np.array([[1.0, 46], [91, 136]]), 60))).peaks()
    assert (
        references.angle_gap(np.sort([one.angle for one in found]), np.arange(4) * 45 + 1).max() < 2
    )
    assert [one.share for one in found] == pytest.approx([0.25] * 4, abs=0.001)


def test_neighbours_that_are_alike_count_once(random):
    """The same angles are a peak if they are independent, and none if they lie in few patches."""
    angles = patches(np.r_[random.uniform(0, 180, 60), random.normal(60, 4, 4)], 1).reshape(8, 8)
    alike = patches(random.permutation(angles.ravel()).reshape(8, 8), 20)
    mixed = random.permutation(alike.ravel()).reshape(alike.shape)
    assert fibers.measure(field_of(alike)).peaks() == []
    assert fibers.measure(field_of(mixed)).peaks()


def test_a_count_is_obeyed_and_nothing_has_no_peaks(random):
    found = fibers.measure(field_of(random.normal(40, 10, (40, 40))), cell=20)
    assert [len(found.peaks(count)) for count in (1, 3)] == [1, 3]
    with pytest.raises(ValueError, match="between 1 and 6"):
        found.peaks(7)
    with pytest.warns(UserWarning):
        assert fibers.measure(field_of(np.zeros((9, 9))), np.zeros((9, 9), bool)).peaks() == []
