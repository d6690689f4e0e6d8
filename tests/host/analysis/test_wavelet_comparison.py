from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from myophase import InputError
from myophase.analysis.wavelet import (
    compare_patterns,
    correct_for_muscles,
    cycle_patterns,
    day_scores,
    distance_angle,
)
from myophase.analysis.wavelet.remix import relative_distances, remixes
from support.strides import boosted, treadmill, walk

# A part of the stride, in %, in which each muscle is active.
ACTIVE = {"GM": (30, 45), "TA": (70, 85)}


@pytest.fixture(scope="module")
def steady():
    values, events_s = walk(55)
    return cycle_patterns(values, 1000, events_s)


def splits(a, b, count, **options):
    """Compare 27 random cycles of `a` with 27 other cycles of `b`, `count` times."""
    random = np.random.default_rng(0)
    for seed in range(count):
        order = random.permutation(a.cycles)
        yield compare_patterns(a.select(order[:27]), b.select(order[27:54]), seed=seed, **options)


def rates(results):
    return np.mean([(each.different, each.significant.any()) for each in results], axis=0)


@pytest.mark.parametrize("scheme", ["permutation", "halves"])
@pytest.mark.parametrize("pixels", [5, 300])
def test_fast_distances_equal_those_of_the_remixed_means(scheme, pixels):
    vectors = np.random.default_rng(0).exponential(size=(20, pixels))
    members = remixes(8, 12, 50, scheme, 0)
    assert (members.sum(axis=1) == 8).all()
    means = [(vectors[first].mean(axis=0), vectors[~first].mean(axis=0)) for first in members]
    expected = [np.linalg.norm(a - b) / np.linalg.norm(a) for a, b in means]
    assert relative_distances(vectors, members) == pytest.approx(expected)


def test_the_scheme_of_the_source_mixes_half_of_each_group():
    assert set(remixes(26, 26, 99, "halves", 0)[1:, :26].sum(axis=1)) == {13}
    assert set(remixes(27, 27, 99, "halves", 0)[1:, :27].sum(axis=1)) == {13, 14}


def test_p_value_agrees_with_the_exact_test_of_scipy(steady):
    def distance(first, second):
        a, b = (steady.values[rows.astype(int)].mean(axis=0) for rows in (first, second))
        return np.linalg.norm(a - b) / np.linalg.norm(a)

    groups = (np.arange(4), np.arange(4, 10))
    exact = stats.permutation_test(groups, distance, alternative="greater")
    found = compare_patterns(*map(steady.select, groups), remixes=20_000, region_test=None)
    assert found.relative_distance == pytest.approx(exact.statistic)
    assert found.p_value == pytest.approx(exact.pvalue, abs=0.01)


def test_results_repeat_and_do_not_depend_on_the_unit(steady):
    def run(scale, seed):
        scaled = replace(steady, values=steady.values * scale)
        a, b = scaled.select(slice(20)), scaled.select(slice(20, 54))
        return compare_patterns(a, b, remixes=300, seed=seed)

    assert run(1, 0).p_value == run(1e-12, 0).p_value != run(1, 1).p_value
    assert run(1, 0).p_image == pytest.approx(run(1e-12, 0).p_image)


def test_a_group_does_not_differ_from_itself(steady):
    found = compare_patterns(steady, steady, remixes=200)
    assert (found.relative_distance, found.p_value, found.regions) == (0, 1, ())


@pytest.mark.parametrize("muscle", ACTIVE)
def test_random_splits_of_real_strides_differ_at_the_nominal_rate(data, muscle):
    values, events_s = treadmill(data, muscle)
    patterns = cycle_patterns(values, 2000, events_s)
    different, _ = rates(splits(patterns, patterns, 200, region_test=None))
    _, any_region = rates(splits(patterns, patterns, 200, remixes=199))
    assert 0.02 <= different <= 0.08
    assert any_region <= 0.08


@pytest.mark.parametrize("region_test", ["cluster", "max"])
@pytest.mark.parametrize("muscle", ACTIVE)
def test_a_planted_band_is_found_where_it_is(data, muscle, region_test):
    values, events_s = treadmill(data, muscle)
    start, end = ACTIVE[muscle]
    changed = boosted(values, 2000, events_s, (start, end), 2)
    a, b = (cycle_patterns(each, 2000, events_s) for each in (values, changed))
    for found in splits(a, b, 3, remixes=499, region_test=region_test):
        assert found.different
        region = found.regions[0]
        assert start - 3 <= region.start < region.end <= end + 3
        assert 90 < region.low_hz < 129
        assert 128 < region.high_hz < 171
        assert region.ratio > 2


@pytest.mark.parametrize("muscle", ACTIVE)
def test_a_planted_delay_is_found_where_the_activity_changes(data, muscle):
    values, events_s = treadmill(data, muscle)
    a, b = (cycle_patterns(each, 2000, events_s) for each in (values, np.roll(values, 60)))
    truth = b.mean - a.mean
    for found in splits(a, b, 3, remixes=499):
        assert found.different
        marked = found.significant
        assert marked.sum() > 50
        assert np.mean(np.sign(found.difference[marked]) == np.sign(truth[marked])) > 0.9


def test_many_muscles_are_corrected_for_their_number(steady):
    louder = replace(steady, values=3 * steady.values)
    a, others = steady.select(slice(27)), slice(27, 54)
    plain = {
        "same": compare_patterns(a, steady.select(others), remixes=99),
        "louder": compare_patterns(a, louder.select(others), remixes=99),
    }
    corrected = correct_for_muscles(plain)
    assert (plain["louder"].p_value, corrected["louder"].p_value) == (0.01, 0.02)
    assert corrected["louder"].regions[0].p_value == 0.02
    assert corrected["same"].p_value == plain["same"].p_value
    many = correct_for_muscles({str(number): plain["louder"] for number in range(6)})
    assert "more remixes" in many["0"].warnings[0]


def test_unlike_patterns_are_matched_or_refused(steady):
    values, events_s = walk(20, 500, stride_s=2)
    slow = cycle_patterns(values, 500, events_s)
    found = compare_patterns(steady, slow, remixes=99)
    assert found.difference.shape == (7, 100)
    assert "only the 7 bands" in found.warnings[1]
    assert "1 s in A and 2 s in B" in found.warnings[2]
    with pytest.raises(InputError, match="cut differently"):
        compare_patterns(steady, cycle_patterns(values, 500, events_s, window_s=(0, 1)))
    with pytest.raises(InputError, match="at least 2 cycles"):
        compare_patterns(steady, steady.select([0]))
    assert "too few" in compare_patterns(steady.select([0, 1]), steady.select([2, 3])).warnings[0]


def test_distance_and_angle_of_known_vectors():
    distances, angles = distance_angle(np.array([[6, 0], [3, 3], [0, 4]]), np.array([3, 0]))
    assert distances == pytest.approx([1, 1, 5 / 3])
    assert np.degrees(angles) == pytest.approx([0, 45, 90])


@pytest.mark.parametrize(("above", "p_value"), [(10, 0.0193), (9, 0.0730), (0, 1)])
def test_b_score_and_its_binomial_test(above, p_value):
    distances = [np.nan] + [0.2] * (12 - above) + [0.35, 0.5][: above and 2] + [0.5] * (above - 2)
    found = day_scores(distances, [0.3] * 13, [0.4] * 13)
    assert (found.days, found.b_score, found.sign_95) == (12, above, max(above - 1, 0))
    assert found.p_value == pytest.approx(p_value, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("muscle", ACTIVE)
def test_false_alarm_rates(data, muscle):
    values, events_s = treadmill(data, muscle)
    patterns = cycle_patterns(values, 2000, events_s)
    different, any_region = rates(splits(patterns, patterns, 200))
    print(f"{muscle}, 200 splits: {different:.1%} different, {any_region:.1%} with a region")
    assert 0.02 <= different <= 0.08
    assert any_region <= 0.08
    _, any_cluster = rates(splits(patterns, patterns, 200, region_test="cluster"))
    print(f"{muscle}, 200 splits: {any_cluster:.1%} with a cluster")
    assert any_cluster <= 0.08
    for scheme in ("permutation", "halves"):
        share, _ = rates(splits(patterns, patterns, 2000, scheme=scheme, region_test=None))
        print(f"{muscle}, 2000 splits, {scheme}: {share:.1%} different")


@pytest.mark.slow
@pytest.mark.parametrize("muscle", ACTIVE)
def test_smallest_change_found_with_80_percent_power(data, muscle):
    values, events_s = treadmill(data, muscle)
    a = cycle_patterns(values, 2000, events_s)
    changes = {
        "amplitude of 110-150 Hz, %": (
            range(30, 105, 5),
            lambda size: boosted(values, 2000, events_s, ACTIVE[muscle], 1 + size / 100),
        ),
        "whole amplitude, %": (range(2, 30, 2), lambda size: values * (1 + size / 100)),
        "delay, ms": (range(2, 32, 2), lambda size: np.roll(values, 2 * size)),
    }
    for name, (sizes, plant) in changes.items():
        smallest = {}
        for size in sizes:
            b = cycle_patterns(plant(size), 2000, events_s)
            region_test = None if "region" in smallest else "max"
            power = rates(splits(a, b, 100, remixes=399, region_test=region_test))
            found = [
                test for test, p in zip(("distance", "region"), power, strict=True) if p >= 0.8
            ]
            smallest = dict.fromkeys(found, size) | smallest
            if len(smallest) == 2:
                break
        print(f"{muscle}, {name}: {smallest}")
        assert len(smallest) == 2
