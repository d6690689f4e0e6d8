import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myophase import Channel, Event, InputError, Recording
from myophase.analysis.wavelet import (
    channel_patterns,
    cycle_events,
    cycle_patterns,
    filter_bank,
    heel_strikes,
    intensity,
    principal_patterns,
)
from support.strides import walk

EMPTY = Recording(())


def bursts(rate_hz, at_s, frequency_hz, seconds):
    offsets_s = np.arange(round(seconds * rate_hz))[:, None] / rate_hz - at_s
    return (np.exp(-((offsets_s / 0.03) ** 2)) * np.cos(2 * np.pi * frequency_hz * offsets_s)).sum(
        1
    )


@pytest.mark.parametrize(("rate_hz", "band"), [(500, 2), (992.97, 10), (2000, 5), (4000, 8)])
def test_a_planted_burst_appears_at_its_time_and_band(rate_hz, band):
    events_s = np.array([0.5, 1.4, 2.5, 3.45, 4.6])
    at_s = events_s[:-1] + 0.625 * np.diff(events_s)
    values = bursts(rate_hz, at_s, filter_bank(4000).centres_hz[band], 5)
    stretched = cycle_patterns(values, rate_hz, events_s)
    assert stretched.cycles == 4
    assert divmod(stretched.mean.argmax(), 100) == (band, 62)
    assert stretched.peak_time == 62.5
    fixed = cycle_patterns(values, rate_hz, at_s - 0.102, window_s=(-0.1, 0.3))
    assert fixed.peak_time == pytest.approx(0.102)


def test_silence_between_simulated_bursts_is_not_a_dropout():
    values = bursts(1000, np.arange(5) + 0.5, 128.5, 5).round(6)
    assert cycle_patterns(values, 1000, np.arange(6)).cycles == 5


@pytest.mark.parametrize("points", [10, 100])
def test_columns_are_means_of_the_full_rate_intensity(points):
    values, events_s = walk(40, 2000)
    full = intensity(values, 2000).values[:, 1000:79001]
    full = (full[:, :-1] + full[:, 1:]) / 2
    expected = full.reshape(11, 39, points, -1).mean(axis=3).transpose(1, 0, 2)
    found = cycle_patterns(values, 2000, events_s, points=points).values
    assert np.linalg.norm(found - expected) < 0.005 * np.linalg.norm(expected)


def test_cycles_at_a_gap_clipping_or_a_dropout_are_left_out_and_counted():
    values, events_s = walk(20)
    clean = cycle_patterns(values, 1000, events_s)
    values += 1e3
    values[3000] = np.nan
    values[6400:6600] = np.nan
    values[10_000:10_020] = 1e3 + 8
    values[14_800:15_200] = 1e3
    found = cycle_patterns(values, 1000, events_s)
    assert found.left_out == {"gap": 3, "clipped": 1, "flat": 1}
    assert "5 of 19 cycles are left out" in found.warnings[0]
    expected = np.delete(clean.values, [2, 5, 6, 9, 14], axis=0)
    assert found.values == pytest.approx(expected, abs=1e-3 * expected.max())


def test_a_missed_or_false_event_does_not_smear_the_pattern():
    values, events_s = walk(20)
    faulty_s = np.append(np.delete(events_s, 4), [12.1, events_s[7]])[::-1]
    found = cycle_patterns(values, 1000, faulty_s)
    assert found.left_out == {"irregular": 3}
    assert found.durations_s == pytest.approx(1)
    assert cycle_patterns(values, 1000, faulty_s, keep_irregular=True).cycles == 19


def test_single_strides_are_kept_when_double_ones_outnumber_them():
    values, events_s = walk(20)
    found = cycle_patterns(values, 1000, events_s[[0, 2, 4, 5, 7, 8, 10, 11, 12, 14, 16]])
    assert found.durations_s == pytest.approx([1] * 4)


def test_events_on_the_first_and_last_sample():
    values, _ = walk(3)
    assert cycle_patterns(values, 1000, [0, 1.5, 2.999]).cycles == 2
    assert cycle_patterns(values, 1000, [0, 3]).cycles == 1
    windows = cycle_patterns(values, 1000, [0, 1.5, 2.999], window_s=(-0.1, 0.1))
    assert (windows.cycles, windows.left_out) == (1, {"outside": 2})


@pytest.mark.parametrize(
    ("change", "events_s", "options", "message"),
    [
        (None, [], {}, "no events"),
        (None, [1], {}, "only one event"),
        (None, [500, 1500], {}, "events are in seconds"),
        (None, [1, np.nan], {}, "none missing"),
        (None, [1, 2], {"ends_s": [2, 1]}, "later than its start"),
        (None, [1, 2], {"window_s": (0.3, -0.3)}, "end after it starts"),
        (None, [1, 2], {"smooth_s": 20}, "in seconds"),
        (None, [1, 2], {"points": 10**9}, "2 to 2000"),
        (None, [1, 2], {"bands": 0}, "1 to 100"),
        (lambda x: x[:50], [0, 0.04], {}, "50 usable samples"),
        (lambda x: x * 0, [1, 2], {}, "flat"),
        (lambda x: x * np.nan, [1, 2], {}, "NaN"),
        (lambda x: x.clip(-0.5, 0.5), [1, 2], {}, "1 at clipping"),
    ],
)
def test_unusable_input_is_refused_by_name(change, events_s, options, message):
    values, _ = walk(3)
    with pytest.raises(InputError, match=message):
        cycle_patterns(change(values) if change else values, 1000, events_s, **options)


@given(st.lists(st.floats(-1, 4), max_size=6), st.booleans())
def test_any_events_give_finite_patterns_or_a_refusal(events_s, keep_irregular):
    try:
        found = cycle_patterns(walk(3)[0], 1000, events_s, keep_irregular=keep_irregular)
    except InputError:
        return
    assert np.isfinite(found.values).all()
    assert found.cycles + sum(found.left_out.values()) == len(set(events_s)) - 1


def test_mains_hum_is_named():
    values, events_s = walk(10)
    events = cycle_events(EMPTY, [Event(time_s) for time_s in events_s])
    assert channel_patterns(Channel("emg", "", 1000, values), events).warnings == ()
    values += 0.3 * np.sin(2 * np.pi * 0.06 * np.arange(values.size))
    assert "60 Hz" in channel_patterns(Channel("emg", "", 1000, values), events).warnings[0]


def test_labels_are_never_mixed_unasked():
    events = [Event(t + 0.6, "Foot Off") for t in range(6)] + [Event(0.0, "start")]
    events += [Event(t + 1.0, "Heel strike" if t else "heel_strike") for t in range(5)]
    found = cycle_events(EMPTY, events)
    assert found.times_s.tolist() == [1, 2, 3, 4, 5]
    assert "Only 'Heel strike' is used" in found.warnings[0]
    assert cycle_events(Recording((), tuple(events)), label="foot off").times_s[0] == 0.6
    assert cycle_events(EMPTY, events, label="*").times_s.size == 12
    with pytest.raises(InputError, match=r"labels are: 'Foot Off' \(6\)"):
        cycle_events(EMPTY, events, label="toe")
    with pytest.raises(InputError, match="label of its own"):
        cycle_events(EMPTY, [Event(1, "step 1"), Event(2, "step 2")])
    with pytest.raises(InputError, match="one source"):
        cycle_events(EMPTY, events, angle="knee")


def test_events_with_ends_are_cycles_but_trigger_pulses_are_not():
    spans = cycle_events(EMPTY, [Event(1, end_s=1.6), Event(2, end_s=2.7), Event(3)])
    assert spans.ends_s.tolist() == [1.6, 2.7]
    assert "1 events lack an end" in spans.warnings[0]
    assert cycle_events(EMPTY, [Event(1, end_s=1.01), Event(2, end_s=2.01)]).ends_s is None


def shank(rate_hz, strikes_s, seconds, seed=0):
    """Gravity, the swing, a ringing impact, a weaker one at toe-off, and noise."""
    random = np.random.default_rng(seed)
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    phase = np.interp(times_s, strikes_s, np.arange(strikes_s.size))
    values = 9.81 + 6 * np.sin(2 * np.pi * phase) + random.normal(0, 0.3, times_s.size)
    for at_s, size in ((strikes_s, 15), (strikes_s[:-1] + 0.62 * np.diff(strikes_s), 6)):
        since_s = times_s[:, None] - at_s
        ring = np.exp(-np.abs(since_s) / 0.015) * np.cos(2 * np.pi * 25 * since_s)
        values += ring @ (size * random.uniform(0.8, 1.2, at_s.size))
    return values


@pytest.mark.parametrize(("rate_hz", "stride_s"), [(100, 1.6), (148.148, 0.65), (1000, 1.1)])
def test_heel_strikes_are_found_and_toe_off_and_standing_are_not(rate_hz, stride_s):
    strikes_s = 3 + np.cumsum(np.random.default_rng(1).normal(stride_s, 0.03 * stride_s, 15))
    values = shank(rate_hz, strikes_s, strikes_s[-1] + 4)
    assert heel_strikes(-values / 9.81, rate_hz) == pytest.approx(strikes_s, abs=0.01)


@pytest.mark.parametrize("seconds", [5, 10, 60])
def test_noise_has_no_heel_strikes(seconds):
    with pytest.raises(InputError, match="no regular impacts"):
        heel_strikes(np.random.default_rng(seconds).normal(size=200 * seconds), 200)


@pytest.mark.parametrize("source", ["angle", "accelerometer"])
def test_cycles_from_another_channel_with_its_own_rate_and_start(source):
    values, events_s = walk(20)
    other = shank(200, events_s, 20)
    if source == "angle":
        other = np.cos(2 * np.pi * (np.arange(4000) / 200 - 0.5))
    emg = Channel("emg", "mV", 1000, values, start_s=100)
    recording = Recording((emg, Channel("other", "", 200, other[60:], start_s=100.3)))
    found = channel_patterns(emg, cycle_events(recording, **{source: "other"}))
    assert found.cycles >= 18
    assert found.starts_s % 1 == pytest.approx(0.5, abs=0.01)
    assert found.starts_s[0] > 100
    assert found.peak_time == pytest.approx(40, abs=3)


def test_a_growing_burst_is_the_first_principal_pattern_and_has_a_trend():
    values, events_s = walk(41)
    growth = np.sqrt(np.arange(values.size) / values.size)
    values += 6 * growth * bursts(1000, events_s + 0.705, 170.4, 41)
    patterns = cycle_patterns(values, 1000, np.delete(events_s, 10))
    found = principal_patterns(patterns)
    assert divmod(found.patterns[0].argmax(), 100) == (6, 70)
    assert found.slopes_per_cycle[0] > 0
    assert found.p_values[0] < 1e-6
    assert found.cycle_numbers[-1] == 40
    variances = np.linalg.eigvalsh(np.cov(patterns.values.reshape(patterns.cycles, -1).T))[::-1]
    assert found.explained == pytest.approx(variances[:3] / variances.sum())


def test_steady_cycles_seldom_show_a_trend():
    values, events_s = walk(31)
    patterns = cycle_patterns(values, 1000, events_s, points=20)
    random = np.random.default_rng(0)
    trends = 0
    for _ in range(200):
        random.shuffle(patterns.values)
        trends += principal_patterns(patterns).p_values.min() < 0.05
    assert trends <= 16
