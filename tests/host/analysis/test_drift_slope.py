import numpy as np
import pytest
from scipy.signal import lfilter

from myophase import InputError, read
from myophase.analysis.drift import drift_slope, mains_hum
from support.processes import emg_like, ornstein_uhlenbeck

HOLDS = [("s01_VL", "VL", -108), ("s02_VL", "VL", -117), ("s04_TA", "TA", -132)]


def said(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["local-linear", "nadaraya-watson"])
@pytest.mark.parametrize(("name", "muscle", "expected"), HOLDS)
def test_real_holds_agree_with_their_autocorrelation(data, name, muscle, expected, method):
    channel = read(data / "holds" / f"{name}.csv")[muscle].crop(3, 8)
    result = drift_slope(channel.values, channel.rate_hz, method=method)
    print(f"\n{name}, {method}: {result.slope_per_s:.1f} {result.interval}, r {result.r:.3f}")
    assert result.autocorrelation_slope_per_s == pytest.approx(expected, abs=0.6)
    assert result.slope_per_s == pytest.approx(expected, rel=0.1)
    assert result.r < -0.95
    assert result.warnings == ()


def test_hum_is_found_at_rest_and_in_no_channel_of_the_holds(data):
    rest = drift_slope(read(data / "holds" / "rest_50hz.csv")["FDI"].values, 2000)
    assert rest.hum.frequency_hz == 50
    assert said(rest, "hum")
    for name, _, _ in HOLDS:
        for channel in read(data / "holds" / f"{name}.csv").channels[:3]:
            assert mains_hum(channel.values, 2000) is None


def test_a_real_wandering_baseline_is_named_and_the_high_pass_removes_it(data):
    emg = read(data / "grip" / "s04_trial2.csv.gz")["emg"]
    assert said(drift_slope(emg.values, emg.rate_hz), "--highpass")
    filtered = drift_slope(emg.values, emg.rate_hz, highpass_hz=10)
    assert not said(filtered, "--highpass")
    assert filtered.r < -0.95


@pytest.mark.parametrize(("gamma", "rate_hz"), [(1, 100), (10, 1000), (20, 2000)])
def test_a_slow_relaxation_is_no_wandering_baseline(gamma, rate_hz):
    x = lfilter([1], [1, -np.exp(-gamma / rate_hz)], np.random.default_rng(0).normal(size=40_000))
    assert not said(drift_slope(x, rate_hz), "wandering")


@pytest.mark.parametrize("size", [0.6, 3, 300])
def test_a_baseline_under_a_relaxation_is_named(size):
    x = ornstein_uhlenbeck(40_000, 2000)
    baseline = size * x.std() * np.sin(np.arange(x.size) / 1000)
    assert said(drift_slope(x + baseline, 2000), "wandering")


@pytest.mark.parametrize("rate_hz", [500, 992.97, 4000])
@pytest.mark.parametrize("line_hz", [50, 49.7, 60, 60.3, 180])
def test_hum_is_measured_off_frequency_on_an_offset_and_across_a_gap(rate_hz, line_hz):
    time_s = np.arange(int(10 * rate_hz)) / rate_hz
    x = emg_like(time_s.size, rate_hz) + 0.5 * np.sin(2 * np.pi * line_hz * time_s) + 1e4
    x[1000:1020] = np.nan
    hum = mains_hum(x, rate_hz)
    assert hum.frequency_hz == (50 if line_hz < 55 else 60)
    assert hum.variance_share == pytest.approx(0.125 / 1.125, abs=0.035)


def test_clean_signals_and_bursts_raise_no_alarm_of_hum():
    for seed in range(20):
        x = emg_like(1000 * (1 + seed % 20), seed=seed)
        burst = 0.02 + (abs(np.arange(x.size) - x.size / 2) < 400)
        assert mains_hum(x, 2000) is None
        assert mains_hum(x * burst, 2000) is None


def coverage(runs, make, truth):
    intervals = np.array([drift_slope(make(seed), 2000).interval for seed in range(runs)])
    return np.mean((intervals[:, 0] < truth) & (truth < intervals[:, 1]))


@pytest.mark.parametrize("runs", [15, pytest.param(1000, marks=pytest.mark.slow)])
def test_the_interval_covers_the_truth_with_and_without_memory(runs):
    long = emg_like(4 * 10**6 if runs > 100 else 10**6)
    smooth = (np.corrcoef(long[1:], long[:-1])[0, 1] - 1) * 2000
    covered = (
        coverage(runs, lambda s: ornstein_uhlenbeck(10_000, 2000, seed=s), 2000 * np.expm1(-0.05)),
        coverage(runs, lambda s: emg_like(10_000, seed=s), smooth),
    )
    print(f"\ncoverage: Ornstein–Uhlenbeck {covered[0]}, band-limited noise {covered[1]}")
    assert covered == pytest.approx((0.95, 0.95), abs=3 * np.sqrt(0.95 * 0.05 / runs))


def test_amplitude_offset_and_sign_do_not_matter():
    x = emg_like(10_000)
    assert drift_slope(3e4 - 1e-3 * x, 2000).slope_per_s == pytest.approx(
        drift_slope(x, 2000).slope_per_s, rel=1e-3
    )


def test_half_the_rate_doubles_the_slope_and_resampling_makes_rates_comparable():
    x = emg_like(80_000, 4000, (30, 100))
    fast, slow = drift_slope(x, 4000), drift_slope(x[::2], 2000)
    assert slow.slope_per_s / fast.slope_per_s == pytest.approx(2, rel=0.03)
    x = x + 500
    x[30_000:30_100] = np.nan
    lowered = drift_slope(x, 4000, resample_hz=2000)
    assert lowered.rate_hz == 2000
    assert lowered.slope_per_s == pytest.approx(slow.slope_per_s, rel=0.02)


def test_resampling_by_an_odd_ratio_ignores_an_electrode_offset():
    x = emg_like(20_000, 2048)
    plain, offset = (drift_slope(x + shift, 2048, resample_hz=1000) for shift in (0, 1e4))
    assert offset.slope_per_s == pytest.approx(plain.slope_per_s, rel=1e-3)


def test_gaps_clipping_and_coarse_steps_are_named_or_harmless():
    x = emg_like(40_000)
    clean = drift_slope(x, 2000).slope_per_s
    gapped = drift_slope(np.where(np.arange(x.size) % 100 < 20, np.nan, x), 2000)
    assert gapped.slope_per_s == pytest.approx(clean, rel=0.05)
    assert said(gapped, "lacks 8000")
    assert said(drift_slope(np.clip(x, -1.5, 1.5), 2000), "clipped")
    assert drift_slope(np.round(20 * x), 2000).slope_per_s == pytest.approx(clean, rel=0.02)


def test_a_stretch_of_constant_samples_is_named():
    x = emg_like(20_000)
    x[:8000] = 0
    assert said(drift_slope(x, 2000), "does not change")


def test_a_spike_and_a_coarse_converter_are_named():
    x = emg_like(4000)
    assert said(drift_slope(np.round(2 * x), 2000), "rounding noise")
    assert drift_slope(np.round(20 * x), 2000).warnings == ()
    x[2000] = 60
    assert said(drift_slope(x, 2000), "artefacts")


def test_a_random_walk_has_no_resolved_slope():
    walk = np.cumsum(np.random.default_rng(1).normal(size=5000))
    assert said(drift_slope(walk, 1000), "not a straight line")


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (emg_like(50), {}, "at least 201"),
        (np.ones(1000), {}, "flat"),
        (np.full(1000, np.nan), {}, "missing"),
        (np.where(np.arange(1000) % 2, np.nan, emg_like(1000)), {}, "free of gaps"),
        (emg_like(1000), {"highpass_hz": 1000}, "half the rate"),
        (emg_like(1000), {"highpass_hz": 0.1}, "in a row"),
        (emg_like(1000), {"resample_hz": 4000}, "lowest of their rates"),
    ],
)
def test_bad_input_is_refused_with_its_cause(signal, options, message):
    with pytest.raises(InputError, match=message):
        drift_slope(signal, 2000, **options)
