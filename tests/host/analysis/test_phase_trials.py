"""Trials: p-values, phases, travel time, and finding them in the light."""

import numpy as np
import pytest

import myophase
from myophase import InputError
from myophase.analysis.phase import measure_trials, travel_time, trials_from_light
from support.eeg import background, distance, response

slow = pytest.mark.slow


def back_to_back(count, seconds):
    return [(i * seconds, (i + 1) * seconds) for i in range(count)]


def p_values(signal, rate_hz, flicker_hz, trials, **options):
    result = measure_trials(signal, rate_hz, flicker_hz, trials, **options)
    return np.array([trial.p_value for trial in result.trials])


def detections(folder, name, suffix, channel, rates_hz, **options):
    """Return the detections where the light had the tested rate, and where it had not."""
    signal = myophase.read(folder / f"{name}{suffix}")[channel]
    events = myophase.read_events(folder / f"{name}_events.csv")
    spans = [(event.time_s, event.end_s) for event in events]
    hits, alarms = [], []
    for hz in rates_hz:
        found = p_values(signal.values, signal.rate_hz, hz, spans, **options) < 0.05
        for event, detected in zip(events, found, strict=True):
            (hits if event.flicker_hz == hz else alarms).append(detected)
    return hits, alarms


def test_screen_flicker_is_detected_with_few_false_alarms(data):
    hits, alarms = [], []
    for name in ("s1_run1", "s1_run2", "s3_run1"):
        found = detections(data / "ssvep_screen", name, ".csv", "AUX", (20, 30))
        print(f"{name}: {sum(found[0])} of {len(found[0])}, false {sum(found[1])}")
        hits += found[0]
        alarms += found[1]
    assert np.mean(hits) >= 0.9
    assert np.mean(alarms) <= 0.08


@slow
@pytest.mark.parametrize("harmonics", [1, 2])
def test_led_flicker_by_person(data, harmonics):
    alarms = []
    for name, least in {"s03": 0.85, "s08": 0.7, "s06": 0, "s02": 0}.items():
        found = detections(
            data / "ssvep_led", name, ".csv.gz", "Oz", (13, 17, 21), harmonics=harmonics
        )
        print(f"{name}, {harmonics} harmonics: {sum(found[0])} of 24, false {sum(found[1])} of 72")
        assert np.mean(found[0]) >= least
        alarms += found[1]
    assert np.mean(alarms) <= 0.08


@slow
@pytest.mark.parametrize("rates_hz", [np.arange(7, 12.1, 0.5), np.arange(28, 33.1, 0.5)])
def test_real_eeg_is_flagged_at_the_level_where_nothing_flickered(data, rates_hz):
    alarms = []
    for name in ("s02", "s03", "s06", "s08"):
        alarms += detections(data / "ssvep_led", name, ".csv.gz", "Oz", rates_hz)[1]
    print(f"{rates_hz[0]:g} to {rates_hz[-1]:g} Hz: {np.mean(alarms):.1%} of {len(alarms)}")
    assert 0.03 <= np.mean(alarms) <= 0.07


@pytest.mark.parametrize(
    ("flicker_hz", "recordings"),
    [(10, 10), *(pytest.param(hz, 30, marks=slow) for hz in (3, 8, 9, 10, 12, 20))],
)
def test_coloured_noise_is_flagged_at_the_level(flicker_hz, recordings):
    found = np.concatenate(
        [
            p_values(background(200, 128, [seed, flicker_hz]), 128, flicker_hz, back_to_back(50, 4))
            for seed in range(recordings)
        ]
    )
    print(
        f"{flicker_hz} Hz: {np.mean(found < 0.05):.1%} at 5 %, {np.mean(found < 0.01):.1%} at 1 %"
    )
    assert 0.03 <= np.mean(found < 0.05) <= 0.07
    assert np.mean(found < 0.5) == pytest.approx(0.5, abs=0.07)


@slow
@pytest.mark.parametrize(("flicker_hz", "most"), [(8, 0.07), (10, 0.11), (12, 0.07), (20, 0.07)])
def test_a_lone_trial_of_coloured_noise(flicker_hz, most):
    """One trial says little of the alpha peak, so on its top the level is not held."""
    noise = background(8 * 500, 128, flicker_hz).reshape(500, -1)
    flagged = np.mean([p_values(each, 128, flicker_hz, None) < 0.05 for each in noise])
    print(f"{flicker_hz} Hz: {flagged:.1%} of lone trials")
    assert 0.03 <= flagged <= most


@pytest.mark.parametrize("fault", ["hum", "gaps", "line", "levels"])
def test_the_level_holds_and_a_response_is_found_despite(fault):
    count, rate_hz = 300, 128
    noise = background(3 * count, rate_hz, seed=3)
    index = np.arange(noise.size)
    if fault == "hum":
        noise += response(3 * count, rate_hz, 50.02, amplitude=400) + 1e5 + index / 10
    elif fault == "gaps":
        noise[(index % 384 > 150) & (index % 384 < 260) | (index % 11 == 0)] = np.nan
    elif fault == "line":
        noise += response(3 * count, rate_hz, 22.3, amplitude=8)
    else:
        noise *= np.repeat(np.random.default_rng(0).uniform(0.3, 1.2, count), 384)
    spans = back_to_back(count, 3)
    assert 0.015 <= np.mean(p_values(noise, rate_hz, 20, spans) < 0.05) <= 0.085
    signal = noise + response(3 * count, rate_hz, 20, amplitude=4)
    assert np.mean(p_values(signal, rate_hz, 20, spans[:40]) < 0.05) >= 0.9


def test_phases_count_from_onsets_between_samples_and_errors_are_honest():
    onsets_s = 0.3 + 4.0137 * np.arange(100)
    times_s = np.arange(404 * 256) / 256
    since_s = times_s - onsets_s[(onsets_s.searchsorted(times_s) - 1).clip(0)]
    signal = background(404, 256) + 5 * np.sin(2 * np.pi * 30 * since_s - 2.5) * (since_s < 3)
    result = measure_trials(signal, 256, 30, [(t, t + 3) for t in onsets_s])
    assert len(result.detected) == 100
    assert result.mean_phase_rad == pytest.approx(-2.5, abs=0.04)
    assert result.consistency > 0.98
    scores = [distance(t.phase_rad, -2.5) / t.error_rad for t in result.trials]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)


def test_harmonics_find_a_response_that_the_fundamental_misses_but_skip_mains():
    signal = background(20, 256) + response(20, 256, 40) + response(20, 256, 60, amplitude=50)
    assert p_values(signal, 256, 20, None)[0] > 0.05
    assert p_values(signal, 256, 20, None, harmonics=2)[0] < 1e-6
    result = measure_trials(signal, 256, 30, harmonics=5)
    assert not result.detected
    assert any("60 Hz is left out" in text for text in result.warnings)
    assert any("120 Hz up" in text for text in result.warnings)
    assert any("mains" in text for text in measure_trials(signal, 256, 60).warnings)


def test_the_phase_is_that_after_a_jump_but_not_that_of_a_pause():
    late = np.arange(4096) >= 2048
    jumped = measure_trials(response(8, 512, 8, 2.0 + late, snr_db=0)[:2304], 512, 8)
    assert jumped.trials[0].phase_rad == pytest.approx(3, abs=0.2)
    assert jumped.trials[0].restarts == 1
    stopped = response(8, 512, snr_db=0) - late * response(8, 512)
    assert measure_trials(stopped, 512, 8).trials[0].phase_rad == pytest.approx(2, abs=0.06)


def test_an_observer_that_has_not_settled_says_so():
    result = measure_trials(response(2, 256, snr_db=20), 256, 8, method="static", form="full")
    (trial,) = result.trials
    assert trial.error_rad == pytest.approx(2 - trial.phase_rad, abs=0.02)
    assert any("has not settled" in text for text in result.warnings)


def test_trials_that_cannot_be_analysed_keep_their_place_and_give_a_reason():
    signal = response(20, 250, snr_db=10)
    signal[1000:1500], signal[2000:2500] = np.nan, 7.0
    spans = [(0, 3), (-5, -1), (4, 6), (8, 10), (11, 11.1), (13, 12), (19.996, None), (25, None)]
    result = measure_trials(signal, 250, 8, [*spans, (np.nan, 1), (-1, 2), (18, 22), (14, None)])
    reasons = [
        "outside",
        "0 s of data",
        "flat",
        "needs",
        "ends before",
        "needs",
        "outside",
        "onset",
    ]
    for trial, reason in zip(result.trials[1:9], reasons, strict=True):
        assert reason in trial.reason
        assert trial.detected is None
        assert np.isnan([trial.phase_rad, trial.p_value]).all()
    for trial in (result.trials[0], *result.trials[9:]):
        assert trial.phase_rad == pytest.approx(2, abs=0.05)
    assert result.trials[-1].end_s == 18
    assert any("8 of 12 trials have no result" in text for text in result.warnings)
    assert any("2 of 12 trials are only partly" in text for text in result.warnings)


def test_short_and_broken_trials_fall_back_on_a_fitted_sine():
    broken = response(4, 250, 20, snr_db=10)
    broken[np.arange(1000) % 50 < 5] = np.nan
    for signal in (broken, response(0.3, 250, 20, snr_db=30)):
        result = measure_trials(signal, 250, 20)
        assert result.trials[0].phase_rad == pytest.approx(2, abs=0.05)
        assert any("sine fitted" in text for text in result.warnings)


def test_a_noiseless_sine_and_a_clipped_one():
    clean = measure_trials(response(4, 256), 256, 8).trials[0]
    assert (clean.phase_rad, clean.amplitude) == pytest.approx((2, 2.5), abs=0.005)
    assert clean.p_value < 1e-12
    clipped = measure_trials(response(4, 256, snr_db=10).clip(-2, 2), 256, 8)
    assert any("clipped" in text for text in clipped.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": []}, "no trials"),
        ({"trials": [(9, 12)]}, "outside the data"),
        ({"method": "fft"}, "static, dynamic, tracker"),
        ({"form": "full"}, "static or dynamic"),
        ({"level": 5}, "between 0 and 1"),
        ({"harmonics": 0}, "at least 1"),
        ({"settle_s": -1}, "settling"),
    ],
)
def test_unfit_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        measure_trials(response(4, 250, snr_db=0), 250, 8, **options)


def delayed_pair(delay_s, seed, seconds=8, snr_db=10):
    lag = 2 * np.pi * 8 * delay_s
    first = response(seconds, 512, 8, -3.1, snr_db=snr_db, seed=[seed, 0])
    return first, response(seconds, 512, 8, -3.1 - lag, 1.5, snr_db=snr_db, seed=[seed, 1])


@pytest.mark.parametrize("runs", [10, pytest.param(300, marks=slow)])
def test_a_delay_of_4_ms_comes_back(runs):
    found = [
        travel_time(*delayed_pair(0.004, seed), 512, 8, distance_m=0.03) for seed in range(runs)
    ]
    errors_ms = np.array([1000 * each.delay_s - 4 for each in found])
    covered = np.mean([each.interval_s[0] < 0.004 < each.interval_s[1] for each in found])
    print(f"error: rms {errors_ms.std():.3f} ms, most {abs(errors_ms).max():.3f}; {covered:.1%}")
    assert np.abs(errors_ms).max() < 0.5
    assert covered >= 0.9
    low, high = found[0].speed_interval_m_per_s
    assert low < found[0].speed_m_per_s < high
    assert found[0].speed_m_per_s == pytest.approx(7.5, rel=0.12)
    assert any("whole periods of 125 ms" in text for text in found[0].warnings)


def test_travel_time_over_trials_cancels_shared_noise_and_skips_silent_trials():
    first = response(40, 512, 20)
    second = response(40, 512, 20, 2 + 2 * np.pi * 20 * 0.0002)
    first[:4096] = second[:4096] = 0
    shared = background(40, 512) / 2
    found = travel_time(first + shared, second + shared, 512, 20, back_to_back(10, 4), level=0.01)
    assert found.trials_used == 8
    assert found.delay_s == pytest.approx(-0.0002, abs=2e-5)
    assert found.error_s < 2e-5


def test_no_response_gives_no_travel_time_and_no_delay_no_speed():
    silent = travel_time(response(8, 512, snr_db=0), background(8, 512, 1), 512, 8)
    assert np.isnan(silent.delay_s)
    assert any("no trial shows a response at both" in text for text in silent.warnings)
    assert np.isnan(travel_time(*delayed_pair(0, 0), 512, 8, distance_m=0.03).speed_m_per_s)


def flashes(rate_hz, flicker_hz, spans, size, duty=0.5):
    light = np.zeros(size)
    for start, stop in spans:
        light[start:stop] = np.arange(stop - start) * flicker_hz / rate_hz % 1 < duty
    return light


@pytest.mark.parametrize("duty", [0.25, 0.5, 0.75])
@pytest.mark.parametrize(
    ("rate_hz", "flicker_hz"), [(2000, 8.057), (250, 59), (500, 1), (2000, 15)]
)
def test_trials_are_found_in_the_light_despite_lost_samples(rate_hz, flicker_hz, duty):
    spans = np.array([(0, 6), (8.1, 14.1), (16.3, 22)]) * rate_hz
    spans = spans.round().astype(int)
    light = flashes(rate_hz, flicker_hz, spans, 22 * rate_hz, duty)
    light[10 * rate_hz : 11 * rate_hz] = np.nan
    found = trials_from_light(light, rate_hz, flicker_hz)
    assert not found.warnings
    onsets_s, ends_s = np.transpose(found.trials)
    assert onsets_s == pytest.approx(spans[:, 0] / rate_hz, abs=1e-6)
    assert ends_s == pytest.approx(spans[:, 1] / rate_hz, abs=1.2 / flicker_hz)


def test_every_11th_sample_of_the_light_missing_moves_no_onset():
    light = flashes(2000, 15, [(110, 8000), (11_000, 20_000)], 20_000)
    light[::11] = np.nan  # both first edges among them
    onsets_s = np.array(trials_from_light(light, 2000, 15).trials)[:, 0]
    assert onsets_s == pytest.approx([0.055, 5.5], abs=1e-4)


def test_a_light_that_was_cut_mid_flash_a_photodiode_and_a_trigger_line():
    light = flashes(1000, 8.057, [(0, 9000)], 9000)
    assert trials_from_light(light[30:], 1000, 8.057).trials[0][0] == pytest.approx(-0.03, abs=1e-4)
    assert "flickers at 8.057" in trials_from_light(light, 1000, 8).warnings[0]
    diode = np.convolve(np.r_[np.zeros(500), light], np.ones(5), "same")
    diode += np.random.default_rng(0).normal(0, 0.2, diode.size)
    (trial,) = trials_from_light(diode, 1000, 8.057).trials
    assert trial[0] == pytest.approx(0.5, abs=0.002)
    steady = trials_from_light(np.arange(10_000) % 5000 >= 2000, 1000, 8)
    assert (steady.trials, steady.flicker_hz) == (((2, 5), (7, 10)), None)
