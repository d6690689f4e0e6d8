import numpy as np
import pytest

from myophase import InputError
from myophase.analysis.exercise import summarise_exercise

TIMES_S = np.arange(32 * 60) / 32
FORCE_N = np.where((TIMES_S % 6 >= 2) & (TIMES_S % 6 < 5), 50.0, 0.0)


def test_repetitions_are_found_and_blips_dips_and_gaps_are_not_counted():
    force = FORCE_N.copy()
    force[10:15], force[100:105], force[290:310] = 80, 0, np.nan
    result = summarise_exercise(force, 32, 40)
    assert [(r.start_s, r.end_s) for r in result.repetitions] == [
        (t + 2, t + 5) for t in range(0, 60, 6)
    ]
    assert (result.peak_n, result.repetitions[0].peak_n, result.fatigue) == (80, 50, None)
    assert result.at_target_s == 30 - 20 / 32


def test_the_fatigue_interval_covers_a_planted_trend_as_often_as_it_claims():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(200):
        median_hz = 90 - 12 * TIMES_S / 60 + np.repeat(rng.normal(0, 3, 10), 6 * 32)
        low, high = summarise_exercise(FORCE_N, 32, 40, median_hz=median_hz).fatigue.interval
        covered += low < -12 < high
    assert 182 <= covered <= 198


@pytest.mark.parametrize(
    ("force", "target_n", "words"), [([np.nan], 1, "no numbers"), ([1], 0, "positive")]
)
def test_unfit_input_is_refused(force, target_n, words):
    with pytest.raises(InputError, match=words):
        summarise_exercise(force, 32, target_n)
