"""The observers and the tracker."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from myophase import InputError
from myophase.analysis.phase import observe_phase, track_phase
from support.eeg import background, distance, response

ROOT_2 = np.sqrt(2)  # the amplitude of a sine of power 1


def source_observer(signal, gain_k, amplitude=ROOT_2, **options):
    time_constant_s = 2 / (gain_k * amplitude)
    return observe_phase(
        signal,
        250,
        8,
        time_constant_s=time_constant_s,
        amplitude=amplitude,
        band_pass=False,
        **options,
    )


@pytest.mark.parametrize(("gain_k", "expected_s"), [(2, 2.45), (20, 0.25)])
def test_the_static_observer_settles_in_the_published_time(gain_k, expected_s):
    found = source_observer(response(8, 250, amplitude=ROOT_2), gain_k)
    settled_s = found.times_s[np.argmax(found.phase_rad >= 1.9)]
    print(f"K = {gain_k}: 95 % after {settled_s:.3f} s")
    assert settled_s == pytest.approx(expected_s, abs=0.03)


def test_only_the_simplified_form_has_bias_and_ripple():
    signal = response(8, 250, amplitude=ROOT_2)
    simplified = source_observer(signal, 20, form="simplified").phase_rad[-500:]
    print(f"simplified: {simplified.mean():.3f} ± {np.ptp(simplified) / 2:.3f}")
    assert simplified.mean() == pytest.approx(1.93, abs=0.01)
    assert np.ptp(simplified) / 2 == pytest.approx(0.14, abs=0.01)
    assert source_observer(signal, 20).phase_rad[-500:] == pytest.approx(2, abs=1e-9)


def test_a_detuned_observer_climbs_only_with_a_response():
    signals = [response(8, 250, amplitude=1, snr_db=0, seed=seed) for seed in range(20)]
    slope = np.mean([source_observer(s, 20, 1, detune_hz=0.2).slope_rad_per_s for s in signals])
    print(f"detuned: {slope:.3f} rad/s")
    assert slope == pytest.approx(1.26, abs=0.02)
    slopes = [
        observe_phase(background(8, 250, seed), 250, 20, time_constant_s=0.25, detune_hz=0.2)
        for seed in range(15)
    ]
    assert abs(np.median([each.slope_rad_per_s for each in slopes])) < 0.4


def test_decay_pulls_toward_zero_and_wander_lets_the_dynamic_gain_follow():
    # At rest a φ = sin(2 - φ) / T.
    rest = source_observer(response(8, 250, amplitude=ROOT_2), 2, decay_per_s=0.5).phase_rad[-250:]
    assert 0.5 * rest.mean() == pytest.approx(np.sin(2 - rest.mean()) * ROOT_2, rel=0.02)
    jumped = response(8, 250, 8, 1.0 + (np.arange(2000) > 1500), snr_db=10)
    options = {"gain": "dynamic", "amplitude": 2.5, "noise_variance": 0.3}
    assert observe_phase(jumped, 250, 8, **options).final_rad < 1.4
    following = observe_phase(jumped, 250, 8, wander_rad2_per_s=0.01, **options)
    assert following.final_rad == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("gain", ["static", "dynamic"])
@pytest.mark.parametrize(("rate_hz", "flicker_hz"), [(256, 8), (992.97, 30), (128, 40)])
def test_the_observers_filters_shift_no_phase(gain, rate_hz, flicker_hz):
    signal = response(10, rate_hz, flicker_hz, snr_db=20) + 30_000
    signal += response(10, rate_hz, 60, amplitude=20)
    signal[1000:1100] = np.nan
    found = observe_phase(signal, rate_hz, flicker_hz, gain=gain)
    assert found.final_rad == pytest.approx(2, abs=0.05)
    assert found.amplitude == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize("method", ["static", "dynamic", "tracker"])
@pytest.mark.parametrize(
    ("rate_hz", "flicker_hz"), [(100, 44), (256, 0.8), (256, 13), (992.97, 8.057), (8192, 90)]
)
@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_any_rate_unit_and_onset_give_the_true_phase(method, rate_hz, flicker_hz, unit):
    seconds = max(3, 30 / flicker_hz)
    signal = unit * (response(seconds, rate_hz, flicker_hz, -3.1) + 1e5)
    track = track_phase(signal, rate_hz, flicker_hz, method=method, onset_s=-0.01)
    assert distance(track.phase_rad[-1], -3.1 - 2 * np.pi * flicker_hz * 0.01) < 0.005
    assert track.amplitude[-1] == pytest.approx(2.5 * unit, rel=0.005)


def test_an_estimate_uses_no_later_sample():
    signal = response(4, 512, snr_db=0)
    whole, cut = track_phase(signal, 512, 8), track_phase(signal[:1024], 512, 8)
    assert cut.times_s[-1] == 1023 / 512
    assert whole.at(cut.times_s).phase_rad == pytest.approx(cut.phase_rad)
    assert np.isnan(whole.at([0.1]).phase_rad[0])


def test_the_static_method_has_the_time_constant_it_is_given():
    step = 0.05 * (np.arange(5120) >= 2560)
    track = track_phase(response(10, 512, 8, step), 512, 8, method="static", time_constant_s=2)
    window_delay_s = 0.1
    assert track.at([7 + window_delay_s]).phase_rad[0] == pytest.approx(0.05 * 0.632, rel=0.04)


@pytest.mark.parametrize(
    ("snr_db", "runs"),
    [
        (-20, 200),
        (10, 200),
        *(pytest.param(snr, 2000, marks=pytest.mark.slow) for snr in (-20, -10, 0, 10)),
    ],
)
def test_the_tracker_is_near_the_bound_and_knows_its_error(snr_db, runs):
    squares, claimed = [], []
    for run, phase in enumerate(np.linspace(-np.pi, np.pi, runs)):
        signal = response(8, 512, 8, phase, snr_db=snr_db, seed=[run, snr_db + 20])
        track = track_phase(signal, 512, 8)
        squares.append(distance(track.phase_rad[-1], phase) ** 2)
        claimed.append(track.error_rad[-1] ** 2)
    ratio = np.mean(squares) * 4096 * 10 ** (snr_db / 10)
    honesty = np.sqrt(np.mean(claimed) / np.mean(squares))
    print(f"{snr_db:+d} dB: {ratio:.2f} times the bound; claimed over true error {honesty:.2f}")
    assert ratio <= 1.3
    assert honesty == pytest.approx(1, abs=0.08 + 3 / np.sqrt(2 * runs))


@pytest.mark.parametrize(("rate_hz", "flicker_hz"), [(512, 8), (250, 8), (512, 12), (2000, 20)])
def test_the_tracker_is_back_within_half_a_second_of_a_jump(rate_hz, flicker_hz):
    delays_s = []
    for run, jump_s in enumerate(np.linspace(4, 4.1, 41)):
        phase = 2.0 + (np.arange(6 * rate_hz) >= jump_s * rate_hz)
        signal = response(6, rate_hz, flicker_hz, phase, snr_db=0, seed=run)
        track = track_phase(signal, rate_hz, flicker_hz)
        last_out = track.times_s[distance(track.phase_rad, 3) > 0.2][-1]
        delays_s.append(
            np.append(track.times_s, np.inf)[track.times_s.searchsorted(last_out) + 1] - jump_s
        )
    print(
        f"{rate_hz} S/s, {flicker_hz} Hz: back for good in a median of {np.median(delays_s):.2f} s"
    )
    assert np.median(delays_s) <= 0.5


def test_a_jump_too_small_for_the_short_window_is_followed_later():
    phase = 2.0 + (np.arange(30 * 512) >= 20 * 512)
    ends = [
        track_phase(response(30, 512, 8, phase, snr_db=-8, seed=seed), 512, 8).phase_rad[-1]
        for seed in range(9)
    ]
    assert np.median(distance(ends, 3)) < 0.1


@pytest.mark.parametrize("estimator", [track_phase, observe_phase])
@pytest.mark.parametrize(
    ("signal", "flicker_hz", "options", "message"),
    [
        (np.zeros(999), 8, {}, "flat"),
        (np.full(999, np.nan), 8, {}, "missing"),
        (response(0.2, 250), 8, {}, "longer|more signal"),
        (response(4, 250), 125, {}, "needs a sampling rate"),
        (response(4, 250), np.nan, {}, "positive"),
        (response(4, 250), 8, {"time_constant_s": 0}, "time constant"),
        (response(4, 250), 8, {"onset_s": np.inf}, "onset"),
    ],
)
def test_unusable_input_is_refused(estimator, signal, flicker_hz, options, message):
    with pytest.raises(InputError, match=message):
        estimator(signal, 250, flicker_hz, **options)


@pytest.mark.parametrize(
    ("runs", "slack"), [(60, 1.8), pytest.param(1000, 1.2, marks=pytest.mark.slow)]
)
def test_the_comparison_of_methods_gives_the_expected_errors(runs, slack):
    benchmark = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "phase_methods.py"))
    errors = benchmark["errors_rad"]((10, 0, -10, -20), runs)
    squares = {name: (values**2).mean(axis=1) for name, values in errors.items()}
    bound = np.array([2.44e-5, 2.44e-4, 2.44e-3, 2.44e-2])
    expected = {
        "DFT of the last 512": [2.0e-4, 2.0e-3, 2.1e-2, 0.25],
        "static, K = 2": [1.3e-4, 1.0e-3, 1.5e-2, 0.91],
        "running I/Q mean": bound,
        "tracker": bound,
    }
    for name, values in expected.items():
        assert np.abs(np.log(squares[name] / values)).max() < np.log(slack), name
    # The dynamic observer's mean square hangs on its few runs that stall half a turn away.
    assert (np.median(errors["dynamic"] ** 2, axis=1) < 0.455 * 1.4 * slack * bound).all()
    assert squares["cross-spectrum"] == pytest.approx(squares["DFT of the last 512"])
    assert (squares["Kong's adaptive filter"] < squares["DFT of the last 512"]).all()
    for name in ("Hilbert transform", "shift of one peak"):
        assert (squares[name] > squares["cross-correlation peak"]).all()
