import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import butter, lfilter, sosfiltfilt

from myophase import InputError
from myophase.analysis.cycles import find_cycles
from myophase.analysis.floquet import floquet_multiplier
from myophase.analysis.floquet.drift_field import phase_plane
from support import oscillators
from support.oscillators import knee_like, resampled, source_van_der_pol, van_der_pol

TRUTH = 0.533


def noise(shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


def scores(signals, rate_hz, truth):
    """Return the mean error and the share of intervals that hold the truth."""
    results = [floquet_multiplier(signal, rate_hz) for signal in signals]
    covered = [r.interval[0] < truth < r.interval[1] for r in results]
    return np.mean([r.multiplier for r in results]) - truth, np.mean(covered)


def warns(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def runs():
    return van_der_pol(0.1).simulate(20, 318)


@pytest.fixture(scope="module")
def run(runs):
    """One signal, its rate, and its result."""
    signals, rate_hz = runs
    return signals[0], rate_hz, floquet_multiplier(signals[0], rate_hz)


@pytest.mark.parametrize(
    ("system", "expected"),
    [(van_der_pol(0.1), TRUTH), (oscillators.sheared_hopf(0.05), np.exp(-0.2 * np.pi))],
)
def test_the_truth_from_the_equations_matches_known_values(system, expected):
    assert system.multiplier == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("noise_sd", [0, 0.01, 0.3])
def test_measurement_noise_does_not_bias_the_lag_method(runs, noise_sd):
    signals, rate_hz = runs
    error, coverage = scores(signals + noise_sd * noise(signals.shape), rate_hz, TRUTH)
    assert abs(error) < 0.04
    assert coverage >= 0.85


def test_low_pass_filtered_noise_does_not_bias_it(runs):
    signals, rate_hz = runs
    filtered = sosfiltfilt(butter(2, 0.12, output="sos"), signals + 0.2 * noise(signals.shape))
    error, coverage = scores(filtered, rate_hz, TRUTH)
    assert abs(error) < 0.04
    assert coverage >= 0.85


@pytest.mark.parametrize(
    "system",
    [van_der_pol(1.0), oscillators.duffing(0.3, 0.01), oscillators.rossler()],
    ids=["near 0", "faster when larger", "negative"],
)
def test_cycles_far_from_round_give_the_multiplier_of_their_equations(system):
    signals, rate_hz = system.simulate(20, 200)
    error, coverage = scores(signals + 0.01 * noise(signals.shape), rate_hz, system.multiplier)
    assert abs(error) < 0.04
    assert coverage >= 0.85


def test_intervals_are_honest_for_seventy_strides_with_two_peaks():
    error, coverage = scores([knee_like(0.4, 70, seed) for seed in range(60)], 100, 0.4)
    assert abs(error) < 0.04
    assert coverage >= 0.88


def test_sixty_cycles_give_a_wide_interval_and_say_so(run):
    signal, rate_hz, whole = run
    short = floquet_multiplier(signal[:6100], rate_hz)
    assert np.ptp(short.interval) > 1.7 * np.ptp(whole.interval)
    assert warns(short, "wide")
    assert not warns(whole, "wide")


@pytest.mark.parametrize(
    ("scale", "offset", "speed"), [(1e-9, 0, 1), (15, 1e4, 6.3), (1e9, 0, 0.1)]
)
def test_units_change_nothing(run, scale, offset, speed):
    signal, rate_hz, plain = run
    result = floquet_multiplier(scale * signal + offset, speed * rate_hz)
    assert result.interval == pytest.approx(plain.interval, abs=1e-5)
    assert result.period_s * speed == pytest.approx(plain.period_s)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: -x,
        lambda x: x + np.linspace(0, 3, x.size),
        lambda x: np.round(7.5 * x * 4096 / 360),
        lambda x: x + 10 * (noise(x.size) > 3.5),
        lambda x: np.where(noise(x.size) > 3.5, -9999, x),
        lambda x: np.where(noise(x.size) > 2, np.nan, x),
        lambda x: x + 0.1 * np.sin(2.9 * np.arange(x.size)),
    ],
    ids=["sign", "sensor drift", "12 bits", "spikes", "-9999", "lost samples", "hum"],
)
def test_faults_of_the_sensor_hardly_move_the_multiplier(run, change):
    signal, rate_hz, plain = run
    result = floquet_multiplier(change(signal), rate_hz)
    assert result.multiplier == pytest.approx(plain.multiplier, abs=0.03)


@pytest.mark.parametrize("rate_hz", [3.0, 37.7, 400.0])
def test_the_rate_hardly_moves_the_multiplier(run, rate_hz):
    signal, old_rate_hz, plain = run
    result = floquet_multiplier(resampled(signal, old_rate_hz, rate_hz), rate_hz)
    assert result.multiplier == pytest.approx(plain.multiplier, abs=0.02)


@pytest.mark.parametrize("between", [np.nan, -2.0], ids=["gaps", "pauses"])
def test_no_deviation_is_followed_across_a_break(runs, between):
    signals, rate_hz = runs
    bouts = signals[:8].reshape(-1, 600)
    bouts = bouts[np.random.default_rng(0).permutation(len(bouts))]
    joined = np.pad(bouts, ((0, 0), (0, 250)), constant_values=between).ravel()
    result = floquet_multiplier(joined, rate_hz)
    assert result.interval[0] < TRUTH < result.interval[1]
    assert np.ptp(result.interval) < 0.2
    assert result.period_s == pytest.approx(6.287, rel=0.005)


def test_clipping_and_gaps_are_named(run):
    signal, rate_hz, _ = run
    spoilt = np.minimum(signal, 1.8)
    spoilt[500:900] = np.nan
    result = floquet_multiplier(spoilt, rate_hz)
    assert warns(result, "clipped")
    assert warns(result, "lacks 400")


def test_slow_drift_of_the_movement_is_named(runs):
    signals, rate_hz = runs
    swell = 1 + 0.12 * np.sin(np.arange(signals.shape[1]) / 1500)
    assert sum(warns(floquet_multiplier(x * swell, rate_hz), "poorly") for x in signals) >= 17
    assert sum(warns(floquet_multiplier(x, rate_hz), "poorly") for x in signals) <= 2


TICKS = np.arange(15000)
SINE = np.sin(2 * np.pi * TICKS / 103.7)


@pytest.mark.parametrize("method", ["lag", "drift-field", "poincare"])
@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (SINE, "resolution"),
        (np.round(200 * SINE), "resolution"),
        (SINE + 0.02 * noise(SINE.size), "measurement noise"),
        (SINE + 0.1 * np.sin(0.7 * TICKS), "fixed pattern"),
    ],
    ids=["sine", "rounded sine", "noisy sine", "sine and hum"],
)
def test_a_cycle_that_nothing_pushes_has_a_period_but_no_multiplier(signal, reason, method):
    result = floquet_multiplier(signal, 100, method=method)
    assert (result.multiplier, result.interval) == (None, None)
    assert reason in result.reason
    assert result.period_s == pytest.approx(1.037, rel=0.001)


def test_a_resonance_driven_by_noise_has_no_multiplier():
    signal = lfilter([1], [1, -2 * 0.997 * np.cos(0.063), 0.997**2], noise(30000))
    assert "no one cycle" in floquet_multiplier(signal, 100).reason


def test_a_noiseless_transient_has_no_multiplier():
    times = np.arange(0, 500, 0.05)
    field = van_der_pol(0.1).field
    path = solve_ivp(lambda _, s: field(*s), (0, 500), (1.2, 0), t_eval=times, rtol=1e-8)
    assert floquet_multiplier(path.y[0], 20).multiplier is None


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (noise(9000), {}, "not cyclic"),
        (noise(9000).cumsum(), {}, "not cyclic"),
        (SINE[:50], {}, "not cyclic"),
        (SINE[:1200], {}, "too few for a multiplier"),
        (np.where(TICKS % 400 < 100, np.nan, SINE), {}, "too few in a row"),
        (np.zeros(9000), {}, "flat"),
        (np.full(9000, np.nan), {}, "missing"),
        (SINE, {"method": "guess"}, "no method"),
        (SINE, {"window": 29}, "no window"),
        (SINE, {"method": "drift-field", "window": 8}, "odd number"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(signal, options, message):
    with pytest.raises(InputError, match=message):
        floquet_multiplier(signal, 100, **options)


def test_poincare_is_right_on_clean_data_and_biased_by_noise(run):
    signal, rate_hz, lag = run
    clean = floquet_multiplier(signal, rate_hz, method="poincare")
    noisy = floquet_multiplier(signal + 0.5 * noise(signal.size), rate_hz, method="poincare")
    assert clean.multiplier == pytest.approx(lag.multiplier, abs=0.04)
    assert clean.interval[0] < TRUTH < clean.interval[1]
    assert noisy.multiplier < clean.multiplier - 0.1
    assert warns(noisy, "The lag method gives")


@pytest.fixture(scope="module")
def source_signal():
    return source_van_der_pol()


@pytest.mark.parametrize(
    ("noise_sd", "window", "expected"),
    [(0, 0, (0.745, 0.52)), (0, 29, (0.965, 0.935)), (1e-4, 29, (0.68, 0.42)), (1e-3, 29, (0, 0))],
)
def test_the_drift_field_matches_a_separate_calculation(source_signal, noise_sd, window, expected):
    signal = source_signal + noise_sd * noise(source_signal.size)
    plane = phase_plane(signal, 400, find_cycles(signal, 400), window)
    orbits = [plane.orbit(plane.field(local_linear)) for local_linear in (False, True)]
    assert [orbit.multiplier for orbit in orbits] == pytest.approx(expected, abs=0.05)
    assert orbits[1].period_s == pytest.approx(6.287, rel=0.01)
    assert orbits[1].states[:, 0].max() == pytest.approx(2, abs=0.15)


def test_the_drift_field_keeps_its_orbit_at_a_low_rate_and_across_a_gap(run):
    signal, rate_hz, _ = run
    signal = np.where(np.arange(signal.size) // 700 == 9, np.nan, 20 * signal + 90)
    result = floquet_multiplier(signal, rate_hz, method="drift-field")
    fit = result.field_fit
    assert np.ptp(fit.orbit.states[:, 0]) == pytest.approx(80, rel=0.1)
    assert result.interval[0] < result.multiplier < result.interval[1]
    assert {row.window: row.nadaraya_watson for row in fit.sweep}[fit.window] == result.multiplier
    assert warns(result, "contradicts")


@pytest.mark.parametrize(("name", "period_s"), [("s03", 1.36), ("s05", 1.05), ("s06", 1.04)])
@pytest.mark.parametrize("column", ["knee_right_deg", "knee_left_deg"])
def test_real_gait_has_its_period_and_an_interval_that_its_halves_bear_out(
    data, name, period_s, column
):
    angle = pd.read_csv(data / "knee_angle" / f"{name}.csv")[column].to_numpy()
    result = floquet_multiplier(angle, 100)
    assert result.period_s == pytest.approx(period_s, rel=0.03)
    assert -1 < result.interval[0] < result.multiplier < result.interval[1] <= 1
    assert np.ptp(result.interval) > 0.3
    for half in np.array_split(angle, 2):
        if (interval := floquet_multiplier(half, 100).interval) is not None:
            assert interval[0] < result.multiplier < interval[1]
