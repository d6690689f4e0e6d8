import numpy as np
import pytest
from scipy import stats

from myophase import InputError, read, read_events
from myophase.analysis.cycles import find_cycles
from myophase.analysis.drift import compare_angle_ranges, mean_activation, slope_map

RATE_HZ = 2000
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).normal(size=TIME_S.size)


def angle_at(time_s):
    return 80 + 15 * np.cos(2 * np.pi * time_s)


def true_slope(phase):
    return -300 + 150 * np.sin(2 * np.pi * phase)


@pytest.fixture(scope="module")
def emg():
    """A slope that changes through the cycle, under a burst ten times the resting level."""
    decays = 1 + true_slope(TIME_S) / RATE_HZ
    x, values = 0.0, []
    for decay, kick in zip(decays.tolist(), (NOISE * np.sqrt(1 - decays**2)).tolist(), strict=True):
        values.append(x)
        x = decay * x + kick
    return np.array(values) * (5.5 - 4.5 * np.cos(2 * np.pi * TIME_S))


def test_the_map_follows_a_known_slope_across_rates_offsets_and_gaps(emg):
    angle = angle_at(0.25 + np.arange(5900) / 100)
    angle[2000:2300] = np.nan
    result = slope_map(emg + 1e3, RATE_HZ, angle, 100, angle_start_s=0.25)
    error = np.abs(result.slope_by_phase / true_slope(result.phases) - 1)
    print(f"\nerror: mean {error.mean():.3f}, worst {error.max():.3f}; r {result.mean_r:.3f}")
    assert result.valid
    assert error.mean() < 0.05
    assert error.max() < 0.15
    assert result.mean_cycle[25] == pytest.approx([79.5, -30 * np.pi], rel=0.01)
    assert np.isnan(result.slope_per_s[16, 16])


def test_cycles_without_emg_are_not_counted(emg):
    seconds = TIME_S < 12.2
    gapped = np.where((TIME_S > 3) & (TIME_S < 9), np.nan, emg)[seconds]
    angle = angle_at(TIME_S[seconds])
    whole = slope_map(emg[seconds], RATE_HZ, angle, RATE_HZ)
    assert slope_map(gapped, RATE_HZ, angle, RATE_HZ).cycles == whole.cycles - 6


def test_a_curved_drift_is_declared_invalid():
    x, values = 0.3, []
    for kick in (1e-3 * NOISE[:20_000]).tolist():
        x = 3.9 * x * (1 - x) + min(kick, 0)
        values.append(x)
    result = slope_map(np.abs(np.diff(values)), 1000, angle_at(np.arange(2000) / 100), 100)
    assert not result.valid
    assert "not valid" in result.warnings[-1]


def test_real_walking_gives_a_valid_map(data):
    walk = read(data / "gait" / "s3_walk.csv.gz")
    result = slope_map(walk["BF"].values, 1000, walk["knee"].values, 1000)
    assert result.cycles == 32
    assert result.valid
    assert np.all(result.slope_by_phase < 0)


def test_mean_activation_recovers_the_envelope_of_cycles_of_changing_length():
    phase = TIME_S + 0.5 * np.sin(2 * np.pi * TIME_S / 30)

    def envelope(at):
        return 1 + 4 * np.exp(-(((at % 1 - 0.3) / 0.1) ** 2))

    signal = 50 + NOISE * envelope(phase)
    signal[10_000:10_500] = np.nan
    result = mean_activation(signal, RATE_HZ, find_cycles(angle_at(phase), RATE_HZ))
    assert result.mean == pytest.approx(np.sqrt(2 / np.pi) * envelope(result.phases), rel=0.1)
    assert result.peak_phase == pytest.approx(0.3, abs=0.02)
    assert "hold a gap" in result.warnings[-1]


def test_events_on_the_first_and_last_sample_count_and_a_missed_one_is_left_out():
    result = mean_activation(NOISE[:12_001], RATE_HZ, [0, 1, 2, 4, 5, 6])
    assert len(result.per_cycle) == 4
    assert result.period_s == 1
    assert "unusual length" in result.warnings[0]


@pytest.mark.parametrize(("muscle", "peak"), [("GM", 0.39), ("TA", 0.95)])
def test_real_muscles_peak_where_their_author_found(data, muscle, peak):
    emg = read(data / "gait" / "treadmill_2muscles.csv.gz")[muscle]
    events = read_events(data / "gait" / "treadmill_2muscles_events.csv")
    result = mean_activation(emg.values, emg.rate_hz, [e.time_s - emg.start_s for e in events])
    print(f"\n{muscle} peaks at {result.peak_phase}")
    assert len(result.per_cycle) == 55
    assert result.peak_phase == pytest.approx(peak, abs=0.03)


def test_bad_cycles_are_refused_with_their_cause():
    with pytest.raises(InputError, match="3 events"):
        mean_activation(NOISE, RATE_HZ, [])
    with pytest.raises(InputError, match="within the EMG"):
        mean_activation(NOISE[:50], RATE_HZ, [0, 1, 2])
    with pytest.raises(InputError, match="not cyclic"):
        slope_map(NOISE[:5000], RATE_HZ, NOISE[:5000], RATE_HZ)
    with pytest.raises(InputError, match="within the angle's cycles"):
        slope_map(NOISE[:5000], RATE_HZ, angle_at(TIME_S[::20]), 100, angle_start_s=10)


def test_angle_ranges_are_averaged_per_person_and_then_ranked():
    angles = np.tile(np.arange(65, 140, 5), 8)
    people = np.repeat(list("abcdefgh"), 15)
    slopes = angles - 200.0 + NOISE[:120]
    slopes[angles == 100] = 1e6
    slopes[-7:] = np.nan
    result = compare_angle_ranges(people, angles, slopes)
    assert result.small == pytest.approx(slopes.reshape(8, 15)[:7, :7].mean(axis=1))
    assert result.p_value == pytest.approx(stats.binomtest(7, 7).pvalue)
    assert result.warnings == ("left out for lack of a slope in both ranges: h.",)
    with pytest.raises(InputError, match="at least 2 people"):
        compare_angle_ranges(people[:15], angles[:15], slopes[:15])
