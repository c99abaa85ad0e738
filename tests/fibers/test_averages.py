"""The figures of traces, on lines that are known exactly."""

import dataclasses

import numpy as np
import pytest
from exact import rods, traces_of
from scipy import stats
from warned import codes

from napari_aniso.fibers._tracing.averages import UNSURE_FIBRES
from napari_aniso.fibers._tracing.ends import COVERED, LOST

SHAPE = (200, 200)


def averages(traces):
    return traces.number_average_length, traces.weight_average_length


def errors(traces):
    return traces.number_average_length_error, traces.weight_average_length_error


def level(first, last, count, top=10):
    return [[(y, first), (y, last)] for y in top + np.arange(count) / 2]


def corners(count):
    """Return short lines that the border cuts at both ends."""
    return [[(0, 10), (10, 0)]] * count


def seen_at_last(sights):
    return lambda number, points: (
        (np.arange(len(points)) == len(points) - 1) * sights.get(number, 0)
    )


@pytest.mark.parametrize(
    ("spread", "side", "count"), [((0.5, 1), 150, 4000), ((0.3, 0.5, 1), 120, 14000)]
)
def test_the_border_is_corrected_for(random, spread, side, count):
    lines = rods(random, random.gamma(6, 10, count).clip(0, 160), side, spread)
    found = traces_of(lines, (side,) * len(spread), diameter=4, step=2)
    assert found.length.mean() < 46
    assert averages(found) == pytest.approx((60, 70), rel=0.06)


def test_fibres_that_are_never_whole_get_the_length_per_two_ends(random):
    found = traces_of(
        rods(random, np.full(3000, 150), 100, (0.1, 1)), (100, 100), diameter=4, step=2
    )
    assert found.is_cut.all()
    assert found.number_average_length == pytest.approx(150, rel=0.07)
    assert found.weight_average_length == pytest.approx(150, rel=0.12)


def test_whole_fibres_decide_where_the_ends_are_uneven():
    """The length per two ends is twice too long here, but no fibre with an end is so."""
    found = traces_of(level(50, 130, 30) + level(-9, 209, 17, 60), SHAPE)
    assert averages(found) == pytest.approx((80, 80), rel=0.002)
    # Where far more of the length has no ends, those fibres are only fragments.
    assert codes(traces_of(level(50, 130, 30) + level(-9, 209, 21, 60), SHAPE)) == [
        "fibres_too_long"
    ]


def test_the_survival_curve_is_scipys():
    whole = [level(20, 20 + length, 5, 10 + length) for length in (30, 50, 70, 100)]
    cut = level(160, 209, 6, 140) + level(140, 209, 4, 150)
    found = traces_of([*np.concatenate(whole), *cut], SHAPE)
    lengths = stats.CensoredData(np.repeat([30, 50, 70, 100], 10), right=[40] * 6 + [60] * 4)
    curve = stats.ecdf(lengths).sf
    chances = -np.diff(curve.probabilities, prepend=1)
    mean, square = chances @ curve.quantiles, chances @ curve.quantiles**2
    assert averages(found) == pytest.approx((mean, square / mean), rel=0.002)


def test_the_longest_fibres_get_what_the_length_per_two_ends_leaves():
    found = traces_of(level(50, 90, 10) + level(100, 209, 20, 60), SHAPE)
    # Half of the ends have a fibre of 40. The others are followed for 100, of which 96 lie deep.
    by_ends = 2 * (10 * 40 + 20 * 96.5) / 40
    longest = 2 * by_ends - 40
    square = (40**2 + longest**2 + (longest - 100) ** 2 / 3) / 2
    assert averages(found) == pytest.approx((by_ends, square / by_ends), rel=0.003)
    # With more length and no more ends, they are at most as much longer again as was followed.
    more = traces_of(level(50, 90, 10) + level(100, 209, 20, 60) + level(-9, 209, 20, 99), SHAPE)
    assert more.number_average_length == pytest.approx(40 / 2 + 100 / 2 + 100, rel=0.003)


def test_errors_are_the_jackknifes_over_parts_of_the_image():
    lengths = np.array([10, 14, 22, 30, 18])
    middles = (20, 20), (20, 60), (60, 20), (180, 180), (180, 185)
    lines = [[(y, x - n / 2), (y, x + n / 2)] for (y, x), n in zip(middles, lengths, strict=True)]
    found = traces_of(np.multiply(lines, 3), SHAPE, spacing=3.0)

    def both(own):
        return 3 * own.mean(), 3 * np.average(own, weights=own)

    others = np.array([both(np.delete(lengths, part)) for part in (0, 1, 2, [3, 4])])
    expected = np.hypot(np.sqrt(3 * others.var(axis=0)), 0.04 * np.array(both(lengths)))
    assert averages(found) == pytest.approx(both(lengths), rel=0.002)
    assert errors(found) == pytest.approx(expected, rel=0.005)
    assert [
        found.summary("µm")[f"length by {by} error (µm)"] for by in ("number", "weight")
    ] == list(errors(found))


def test_errors_are_the_scatter_between_images(random):
    images = [
        traces_of(
            rods(random, random.gamma(6, 8, 200).clip(0, 120), 150), (150, 150), diameter=5, step=3
        )
        for _ in range(40)
    ]
    values, stated = (np.array(list(map(one, images))) for one in (averages, errors))
    np.testing.assert_allclose(stated.mean(axis=0) / values.std(axis=0), 1.2, atol=0.35)


def test_a_ring_is_a_whole_fibre():
    turns = np.linspace(0, 2 * np.pi, 200)[[*range(199), 0]]
    rings = [100 + radius * np.c_[np.sin(turns), np.cos(turns)] for radius in (10, 20, 60)]
    found = traces_of(rings, SHAPE)
    assert (found.ends == "closed").all() and not found.warnings
    assert found.number_average_length == pytest.approx(2 * np.pi * 30, rel=0.002)
    np.testing.assert_allclose(found.curvature, [1 / 10, 1 / 20, 1 / 60], rtol=0.01)
    # Beside fibres that are never whole, each counts as two ends.
    mixed = traces_of(rings[:1] * 10 + level(100, 209, 20), SHAPE)
    assert mixed.number_average_length == pytest.approx((10 * 62.8 + 20 * 96.5) / 20, rel=0.003)


def test_each_end_has_its_kind():
    lines = [*level(50, 90, 3), [(60, 1), (60, 90)], [(70, 1.5), (70, 90)]]
    found = traces_of(lines, SHAPE, sight=seen_at_last({1: COVERED, 2: LOST}))
    assert found.ends[:, 1].tolist() == ["true", "hidden", "lost", "true", "true"]
    assert found.is_cut.tolist() == [False, False, False, True, False]
    assert found.columns()["true ends"].tolist() == [2, 1, 1, 1, 2]
    assert [found.summary()[name] for name in ("true ends", "hidden or lost ends")] == [7, 2]


@pytest.mark.parametrize(
    ("lines", "is_withheld"),
    [
        (level(-9, 209, 40), True),
        (level(50, 90, 9) + level(100, 209, 1), True),
        (level(50, 90, 9) + level(100, 209, 2), False),
        (level(10, 190, 15) + corners(80), False),
        (level(10, 190, 15) + corners(90), True),
        (level(50, 90, 2) + level(100, 209, 55), True),
        (level(50, 90, 3) + level(100, 209, 20), False),
        (level(100, 209, 60), False),
        (level(197, 209, 80), True),
    ],
)
def test_a_length_needs_enough_true_ends(lines, is_withheld):
    found = traces_of(lines, SHAPE)
    assert np.isnan([*averages(found), *errors(found)]).tolist() == [is_withheld] * 4
    assert codes(found) == ["fibres_too_long"] * is_withheld


@pytest.mark.parametrize("sight", [COVERED, LOST])
@pytest.mark.parametrize(
    ("count", "doubtful", "expected"),
    [(60, 32, []), (60, 38, ["broken_traces"]), (16, 10, []), (16, 12, ["broken_traces"])],
)
def test_many_ends_in_doubt_withhold_the_length(sight, count, doubtful, expected):
    sights = seen_at_last(dict.fromkeys(range(doubtful), sight))
    assert codes(traces_of(level(50, 90, count), SHAPE, sight=sights)) == expected


def test_a_few_breaks_among_endless_fibres_are_not_broken_traces():
    sights = seen_at_last(dict.fromkeys(range(15), LOST))
    assert codes(traces_of(level(-9, 90, 15) + level(-9, 209, 9), SHAPE, sight=sights)) == [
        "fibres_too_long"
    ]
    assert codes(traces_of(level(50, 90, 15), SHAPE, sight=sights)) == ["broken_traces"]


def test_ends_in_doubt_widen_the_error_and_lost_ones_end_no_fibre():
    lines = level(10, 30, 10) + level(10, 50, 30, 130) + level(110, 150, 30, 130)
    hidden, lost = (
        traces_of(lines, SHAPE, sight=seen_at_last(dict.fromkeys(range(10), one)))
        for one in (COVERED, LOST)
    )
    assert hidden.number_average_length == pytest.approx((10 * 20 + 120 * 40) / 130, rel=0.002)
    assert lost.number_average_length == pytest.approx(40, rel=0.002)
    assert errors(lost)[0] == pytest.approx(40 * np.hypot(0.04, 10 / 2 / 130), rel=0.02)


def test_what_is_covered_counts_neither_its_ends_nor_its_length(random):
    lines = rods(random, np.full(3000, 150), 100, (0.1, 1))
    covered = traces_of(
        lines,
        (100, 100),
        diameter=4,
        step=2,
        sight=lambda _, points: COVERED * (points[:, 1] % 20 < 8),
    )
    assert np.mean(covered.ends == "hidden") > 0.1 and not covered.warnings
    assert covered.number_average_length == pytest.approx(150, rel=0.08)


def test_a_length_that_was_withheld_for_another_doubt_stays_so():
    found = dataclasses.replace(traces_of(level(50, 90, 30), SHAPE), warnings=(UNSURE_FIBRES,))
    assert np.isnan(found.number_average_length)
    assert np.isnan(found.without([0]).number_average_length)


def test_deleting_traces_keeps_the_correction_for_the_border(random):
    found = traces_of(
        rods(random, random.gamma(6, 10, 1200).clip(0, 160), 150), (150, 150), diameter=4, step=2
    )
    cut = np.flatnonzero(found.is_cut)
    assert averages(found.without(cut)) == pytest.approx(averages(found))
    assert averages(found.without(cut[50:]).without([0]).without([0])) == pytest.approx(
        averages(found), rel=0.01
    )
    assert averages(found.without(range(0, len(found), 2))) == pytest.approx(
        averages(found), rel=0.08
    )
    # What is no fibre counts no longer.
    specks = traces_of([*found.lines, *level(50, 54, 100)], (150, 150), 4)
    assert specks.number_average_length < 0.9 * found.number_average_length
    cleaned = specks.without(range(len(found), len(specks)))
    assert averages(cleaned) == pytest.approx(averages(found))


def test_deleted_cut_traces_count_in_the_share_that_the_others_keep():
    found = traces_of(level(50, 90, 40) + level(100, 209, 40, 60), SHAPE)
    halved = traces_of(level(50, 90, 20) + level(100, 209, 20, 60), SHAPE)
    edited = found.without(range(20, 70))
    assert len(edited) == 30 and averages(edited) == pytest.approx(averages(halved))


def test_joining_lifts_the_warning_and_splitting_makes_true_ends():
    sights = seen_at_last(dict.fromkeys(range(12), LOST))
    found = traces_of(level(20, 60, 12) + level(63, 100, 1), SHAPE, sight=sights)
    assert codes(found) == ["broken_traces"]
    joined = found.joined(0, 12)
    assert joined.length[-1] == pytest.approx(80) and joined.ends[-1].tolist() == ["true"] * 2
    np.testing.assert_allclose(np.diff(joined.lines[-1][:, 1]), 1)
    parted = joined.split(11, (10, 50.2))
    assert parted.length[-2:].tolist() == [30, 50] and (parted.ends[-2:] == "true").all()
    assert codes(traces_of(level(50, 90, 5) + level(-9, 209, 1), SHAPE).without([])) == [
        "edited_by_hand",
        "fibres_too_long",
    ]
    for place in (21, 99):
        with pytest.raises(ValueError, match="at the fibre's end"):
            joined.split(11, (10, place))
    with pytest.raises(ValueError, match="itself"):
        found.joined(1, 1)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_figures_of_two_rods_have_their_closed_forms(ndim):
    lines = np.array([[(9, 20, 10), (9, 20, 70)], [(9, 30, 30), (9, 50, 30)]])[..., 3 - ndim :]
    found = traces_of(lines, (40,) * ndim, widths=(2, 4), spacing=2.0)
    volumes = np.array([60, 20]) * ([2, 4] if ndim == 2 else [np.pi, 4 * np.pi])
    summary, table = found.summary("µm"), found.columns("µm")
    np.testing.assert_allclose(found.tensor().diagonal()[-2:], volumes[::-1] / volumes.sum())
    np.testing.assert_allclose(found.tensor(by="number").diagonal()[-2:], 0.5)
    assert (summary["a_xx by volume"], summary["a_xx by number"]) == (found.tensor()[-1, -1], 0.5)
    assert found.fraction == pytest.approx(volumes.sum() / 80**ndim)
    nominal = dataclasses.replace(found, nominal_diameter=2)
    assert nominal.fraction == pytest.approx(volumes[0] * 80 / 60 / 80**ndim)
    assert [summary[name] for name in ("fibres", "whole fibres", "median diameter (µm)")] == [
        2,
        2,
        3,
    ]
    names = "fibre", "angle (°)", "straightness", "brightness", "curvature (1/µm)"
    assert [table[name].tolist() for name in names] == [[1, 2], [0, 90], [1, 1], [0, 1], [0, 0]]
    assert ("elevation (°)" in table) == (ndim == 3)
    assert found.histogram("diameter", [0, 3, 5])[0].tolist() == [1, 1]
    assert found.misalignment == pytest.approx(90 * np.sqrt(1 / 4 if ndim == 2 else 3 / 4))
    assert [found.labels[(*[4] * (ndim - 2), *one)] for one in ((10, 20), (20, 15), (30, 30))] == [
        1,
        2,
        0,
    ]
