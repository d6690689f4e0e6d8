"""The firmware's EEG chain on the unix port, against known truths and its floating-point twin."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import myophase
from myophase.analysis.phase import track_phase
from support import eeg
from support.eeg import distance, play, response
from support.unix_port import run_micropython

METHODS = ("tracker", "static", "dynamic")


def apart_from_twin(played, row, signal, rate_hz, flicker_hz, after_s=2, **options):
    twin = track_phase(signal, rate_hz, flicker_hz, **options).at(played.times_s)
    assert np.array_equal(np.isnan(twin.phase_rad), np.isnan(played.phase_rad[row]))
    return distance(played.phase_rad[row], twin.phase_rad)[played.times_s > after_s]


@pytest.mark.parametrize("method", METHODS)
def test_a_weak_response_on_an_offset_is_found_from_any_phase(method):
    phases = np.linspace(-np.pi, np.pi, 8)
    signals = [response(6, 2000, 8, p, snr_db=0, seed=i) + 20_000 for i, p in enumerate(phases)]
    played = play(signals, 2000, 8, method)
    assert distance(played.phase_rad[:, -1], phases).max() < 0.1
    assert played.amplitude_uv[:, -1] == pytest.approx(2.5, rel=0.05)
    assert played.detected[:, -1].all()
    assert np.nanmax(np.abs(played.phase_rad)) <= np.pi
    for row, signal in enumerate(signals):
        assert apart_from_twin(played, row, signal, 2000, 8, method=method).max() < 0.002
        twin = track_phase(signal, 2000, 8, method=method)
        assert played.error_rad[row, -1] == pytest.approx(twin.error_rad[-1], rel=0.05)


@pytest.mark.parametrize(
    ("rate_hz", "flicker_hz", "gain"),
    [(250, 1, 24), (250, 57, 1), (500, 15.1, 2), (1000, 8.057, 6), (2000, 40, 8), (4000, 3, 12)],
)
def test_offset_drift_and_hum_leave_the_phase_at_any_rate_and_gain(rate_hz, flicker_hz, gain):
    times_s = np.arange(10 * rate_hz) / rate_hz
    clean = response(10, rate_hz, flicker_hz, -1.0, amplitude=5, snr_db=20)
    hum = 200 * np.cos(2 * np.pi * 50 * times_s) * (abs(flicker_hz - 50) > 15)
    signals = [clean + hum + sign * (100_000 - 100 * times_s) for sign in (1, -1)]
    played = play(signals, rate_hz, flicker_hz, gain=gain, rows=[7, 2])
    assert distance(played.phase_rad[:, -1], -1.0).max() < (0.1 if flicker_hz == 1 else 0.02)
    assert played.amplitude_uv[:, -1] == pytest.approx(5, rel=0.1 if flicker_hz == 1 else 0.02)


@pytest.mark.parametrize(("rate_hz", "flicker_hz"), [(250, 40), (2000, 8), (2000, 60), (4000, 15)])
def test_every_11th_sample_missing_does_not_bias_the_phase(rate_hz, flicker_hz):
    signal = response(4, rate_hz, flicker_hz, amplitude=10) + 20_000
    signal[::11] = np.nan
    played = play(signal, rate_hz, flicker_hz)
    # Taken at their own time, the repeated values would delay the signal by 1/11 of a sample.
    delay_rad = 2 * np.pi * flicker_hz / rate_hz / 11
    assert distance(played.phase_rad[0, -1], 2) < 0.001 + delay_rad / 10
    assert played.amplitude_uv[0, -1] == pytest.approx(10, rel=0.01)
    assert apart_from_twin(played, 0, signal, rate_hz, flicker_hz).max() < 0.002


def test_skipped_blocks_and_long_gaps_cost_only_their_data():
    signal = response(8, 2000, 8.057, snr_db=10) + 20_000 + 20 * np.arange(16000) / 2000
    signal[9000:10_500] = np.nan
    played = play(signal, 2000, 8.057, skipped=[30, 60, 61, 62, 63, 64, 200])
    assert distance(played.phase_rad[0, played.times_s > 0.5], 2).max() < 0.03


def test_each_trial_starts_afresh_and_nothing_is_valid_between_them():
    trials = [(0, 5010), (6033, 11_111), (11_120, 17_000)]
    signal = np.full(18_000, -50_000.0)
    for (start, stop), phase in zip(trials, (2, -1, 0.5), strict=True):
        signal[start:stop] += response((stop - start) / 2000, 2000, 15, phase, snr_db=10)
    played = play(signal, 2000, 15, "static", trials=trials)
    last = np.round(played.times_s * 2000)
    outside = np.ones(last.size, dtype=bool)
    for (start, stop), phase in zip(trials, (2, -1, 0.5), strict=True):
        settled = (last > start + 600) & (last < stop)
        assert distance(played.phase_rad[0, settled], phase).max() < 0.1
        assert played.detected[0, settled][-1]
        outside &= (last < start + 500) | (last >= stop)
    assert np.isnan(played.phase_rad[0, outside]).all()
    assert not played.detected[0, outside].any()


@pytest.mark.parametrize("gain", [1, 24])
def test_full_scale_saturates_and_keeps_its_phase(gain):
    amplitudes_uv = np.array([8000, 30_000, 187_000, 1e7]) * np.array([1, 1, 24 / gain, 1])
    played = play([response(3, 2000, 8, amplitude=a) for a in amplitudes_uv], 2000, gain=gain)
    assert distance(played.phase_rad[:3, -1], 2).max() < 0.01
    # The converter makes the last a square wave, whose edges the high-pass does not advance.
    assert distance(played.phase_rad[3, -1], 2) < 0.33
    assert played.amplitude_uv[0, -1] == pytest.approx(8000, rel=0.01)
    assert (played.amplitude_uv[1:, -1] > 10_000).all()


def test_a_flat_or_railed_input_is_no_response():
    played = play(np.outer([0, 20_000, 1e6, -1e6], np.ones(2500)), 500, 8, "static")
    assert not played.detected.any()
    assert np.nanmax(played.amplitude_uv) < 0.005


def test_an_electrode_pop_does_not_spoil_the_trial():
    signal = response(8, 500, snr_db=0)
    signal[2000:] += 5000
    assert distance(play(signal, 500).phase_rad[0, -1], 2) < 0.15


def test_the_tracker_follows_a_jump_as_its_twin_does():
    jumped = np.arange(3000) >= 2000
    signals = [response(6, 500, 8, 2.0 + jumped, snr_db=0, seed=seed) for seed in range(8)]
    played = play(signals, 500)
    assert np.median(distance(played.phase_rad[:, played.times_s <= 4.5][:, -1], 3)) < 0.2
    for row, signal in enumerate(signals):
        assert apart_from_twin(played, row, signal, 500, 8).max() < 0.002


@pytest.mark.parametrize("method", METHODS)
def test_a_trial_of_ten_minutes_stays_with_its_twin(method):
    signal = response(600, 250, 17.003, snr_db=-15) - 100_000
    played = play(signal, 250, 17.003, method)
    assert apart_from_twin(played, 0, signal, 250, 17.003, method=method).max() < 0.02
    assert played.detected[0, -1]
    assert distance(played.phase_rad[0, -1], 2) < 4 * played.error_rad[0, -1]


@pytest.mark.parametrize("flicker_hz", [20, pytest.param(30, marks=pytest.mark.slow)])
def test_real_eeg_follows_the_twin(data, flicker_hz):
    signals = []
    for name in ("s1_run1", "s1_run2", "s3_run1"):  # the last has 400 µV of hum
        values = myophase.read(data / "ssvep_screen" / f"{name}.csv")["AUX"].values
        signals.append(resample_poly(values[: 120 * 256], 125, 16))
    for method in METHODS:
        played = play(signals, 2000, flicker_hz, method)
        apart = [
            apart_from_twin(played, row, signal, 2000, flicker_hz, method=method)
            for row, signal in enumerate(signals)
        ]
        most, median = np.max(apart), np.median(apart, axis=1).max()
        print(f"{flicker_hz} Hz, {method}: median {median:.4f} rad from the twin, most {most:.4f}")
        assert median < 0.005
        # Much of the time there is no response at this rate. The static observer then never
        # settles, and magnifies any difference; its test below keeps to the trials.
        assert most < 0.02 or method == "static"


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ((300, 22.35, [0], 8000, "tracker", 1000), "rate"),
        ((2000, 0, [0], 8000, "tracker", 1000), "count"),
        ((2000, 22.35, [8], 8000, "tracker", 1000), "rows"),
        ((2000, 22.35, [1, 1], 8000, "tracker", 1000), "rows"),
        ((2000, 22.35, [0], 500_000, "tracker", 1000), "1 to 60 Hz"),
        ((2000, 22.35, [0], 8000, "kalman", 1000), "static, dynamic or tracker"),
        ((2000, 22.35, [0], 8000, "static", 0), "time constant"),
    ],
)
def test_unfit_settings_are_refused_with_a_reason(arguments, reason):
    script = """
from myofw.dsp.eeg import EegChain
try:
    result = repr(EegChain(*arguments))
except ValueError as error:
    result = "refused: " + str(error)
"""
    result = run_micropython(script, {"arguments": list(arguments)})
    assert result.startswith("refused")
    assert reason in result


def ends_of_trials(signals, rate_hz, flicker_hz):
    """Play (trial x sample) as one trial after another on eight inputs; give the last blocks."""
    size = signals.shape[1]
    period = size + rate_hz // 2
    joined = np.pad(signals, ((0, 0), (0, period - size))).reshape(8, -1)
    starts = range(0, joined.shape[1], period)
    played = play(joined, rate_hz, flicker_hz, trials=[(s, s + size) for s in starts])
    ends = np.searchsorted(played.times_s, (np.array(starts) + size - 0.5) / rate_hz) - 1
    return played.phase_rad[:, ends].ravel(), played.detected[:, ends].ravel()


@pytest.mark.parametrize(
    ("snr_db", "runs"),
    [(0, 160), *(pytest.param(snr, 1000, marks=pytest.mark.slow) for snr in (-20, -10, 0, 10))],
)
def test_the_error_is_near_the_cramer_rao_bound(snr_db, runs):
    phases = np.random.default_rng(1).uniform(-np.pi, np.pi, runs)
    signals = [
        response(8, 500, 8, phase, snr_db=snr_db, seed=[i, snr_db + 20]) + 20_000
        for i, phase in enumerate(phases)
    ]
    found, _ = ends_of_trials(np.array(signals), 500, 8)
    ratio = np.mean(distance(found, phases) ** 2) * 4000 * 10 ** (snr_db / 10)
    print(f"{snr_db:+d} dB: the device's squared error is {ratio:.2f} times the bound")
    assert ratio <= 1.5


@pytest.mark.parametrize(
    ("flicker_hz", "runs", "most"),
    [
        (8, 200, 0.03),
        *(pytest.param(hz, 2000, 0.02, marks=pytest.mark.slow) for hz in (8, 12, 20)),
        pytest.param(10, 2000, 0.05, marks=pytest.mark.slow),  # the top of the alpha peak
    ],
)
def test_the_flag_is_rarely_set_by_coloured_noise(flicker_hz, runs, most):
    noise = eeg.background(4 * runs, 250, seed=flicker_hz).reshape(runs, -1)
    _, flagged = ends_of_trials(noise, 250, flicker_hz)
    print(f"{flicker_hz} Hz: {flagged.mean():.1%} flagged after 4 s")
    assert flagged.mean() <= most


@pytest.mark.parametrize("name", ["s1_run1", pytest.param("s3_run1", marks=pytest.mark.slow)])
def test_real_trials_follow_the_twin_with_the_static_gain(data, name):
    values = myophase.read(data / "ssvep_screen" / f"{name}.csv")["AUX"].values
    signal = resample_poly(values, 125, 16)
    events = myophase.read_events(data / "ssvep_screen" / f"{name}_events.csv")
    starts = [round(2000 * e.time_s) for e in events if e.flicker_hz == 20 and e.end_s < 119]
    played = play(signal, 2000, 20, "static", trials=[(start, start + 6000) for start in starts])
    for start in starts:
        since_s = played.times_s - start / 2000
        within = (since_s > 1) & (since_s < 2.999)  # from one time constant on
        twin = track_phase(signal[start : start + 6000], 2000, 20, method="static")
        assert (
            distance(played.phase_rad[0, within], twin.at(since_s[within]).phase_rad).max() < 0.02
        )
