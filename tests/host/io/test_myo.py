import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myophase import InputError
from myophase.device.follower import Follower
from myophase.io.myo import read_myo
from myoproto import Decoder
from support import streams

COUNTS = streams.random_counts(5000)
FRAMES = streams.stream(COUNTS)


@pytest.fixture
def load(tmp_path):
    def run(data):
        (tmp_path / "a.myo").write_bytes(data)
        return read_myo(tmp_path / "a.myo")

    return run


@pytest.mark.parametrize("rate_hz", [250, 500, 1000, 2000, 4000])
@pytest.mark.parametrize("samples", [1, 1000, 1013])
def test_samples_and_slow_values_come_back_at_their_times(load, rate_hz, samples):
    recording = load(streams.joined(streams.stream(COUNTS[:samples], rate_hz)))
    assert np.array_equal(recording["emg2"].values, COUNTS[:samples, 1] * streams.UV_PER_COUNT)
    assert (recording.lost_samples, recording.warnings) == (0, ())
    for name, per_s in (("force", 128), ("rms1", 32)):
        last_samples = np.arange(1, 5000) * rate_hz // per_s - 1
        last_samples = last_samples[last_samples < samples]
        late = recording[name].times_s * rate_hz - last_samples
        assert np.all((late > -1e-9) & (late < 1))
    force = recording["force"].values
    assert np.array_equal(force, 1 + 0.25 * np.arange(force.size))


DAMAGE = st.tuples(
    st.sampled_from(["flip", "drop", "insert"]), st.floats(0, 1), st.integers(1, 1500), st.randoms()
)


@given(st.lists(DAMAGE, min_size=1, max_size=6))
def test_damage_costs_only_the_frames_it_touches_and_is_counted_to_the_sample(load, damages):
    # Each byte remembers its frame; the last header and END stay whole, as they tell the length.
    cells = [(byte, n) for n, (data, _) in enumerate(FRAMES[:-2]) for byte in data]
    for kind, place, length, random in damages:
        at = int(place * (len(cells) - 1))
        if kind == "flip":
            cells[at] = (cells[at][0] ^ random.randint(1, 255), cells[at][1])
        elif kind == "drop":
            del cells[at : at + length]
        else:
            cells[at:at] = [(byte, -1) for byte in random.randbytes(length)]
    data = bytes(byte for byte, _ in cells) + streams.joined(FRAMES[-2:])
    expected = COUNTS[:, 0] * streams.UV_PER_COUNT
    for original, span in FRAMES:
        if span and original not in data:
            expected[span[0] : span[1]] = np.nan
    recording = load(data)
    assert np.array_equal(recording["emg1"].values, expected, equal_nan=True)
    assert recording.lost_samples == np.isnan(expected).sum()
    follower = Follower([])
    for kind, _, index, payload in Decoder().feed(data, final=True):
        follower.feed(kind, index, payload)
    assert follower.lost_samples == recording.lost_samples
    assert follower.samples == len(expected) - recording.lost_samples


@pytest.mark.parametrize("vanished", [256, 65536])
def test_lost_frames_become_a_gap_of_the_exact_length(load, vanished):
    head = streams.frame(1, 7, 0, streams.header(250, 2))
    first = (1 + vanished) * 250 // 32
    count = (2 + vanished) * 250 // 32 - first
    before = streams.frame(2, 7, 0, streams.block(COUNTS[:7], 0))
    after = streams.frame(2, 7, first, streams.block(COUNTS[:count], vanished + 1))
    recording = load(head + before + after)
    [gap] = recording.gaps
    assert (gap.start_s, gap.end_s, gap.samples) == (7 / 250, first / 250, first - 7)
    assert recording["emg1"].crop(first / 250).values[0] == COUNTS[0, 0] * streams.UV_PER_COUNT
    assert recording["rms1"].values[-1] == pytest.approx((vanished + 1) / 1000)


def test_a_log_cut_at_any_byte_gives_all_its_whole_frames(load):
    frames = streams.stream(COUNTS[:24], 250, end=False)
    data, ends = streams.joined(frames), np.cumsum([len(each) for each, _ in frames])
    for cut in range(len(data) + 1):
        whole = int(np.searchsorted(ends, cut, "right"))
        if whole == 0:
            with pytest.raises(InputError, match="no whole myophase header"):
                load(data[:cut])
            continue
        recording = load(data[:cut] + b"junk\xa5\xf1")
        assert recording["emg1"].values.size == (frames[whole - 1][1] or (0, 0))[1]
        assert any("no end mark" in text for text in recording.warnings)


def test_any_surviving_part_decodes_at_its_own_times(load):
    counts = streams.random_counts(250 * 70)
    data = streams.joined(streams.stream(counts, 250))
    emg = (recording := load(data[-3000:]))["emg1"]
    kept = np.isfinite(emg.values)
    indices = np.round(emg.times_s[kept] * 250).astype(int)
    assert np.array_equal(emg.values[kept], counts[indices, 0] * streams.UV_PER_COUNT)
    assert recording.lost_samples + kept.sum() == len(counts)


def test_a_restart_keeps_both_parts_and_time_runs_on(load):
    first = streams.stream(COUNTS[:3000], end=False)
    second = streams.stream(COUNTS[3000:], run=8, note={"offset_s": 3.2})
    recording = load(streams.joined(first + second))
    emg = recording["emg1"].values
    assert np.array_equal(emg[np.isfinite(emg)], COUNTS[:, 0] * streams.UV_PER_COUNT)
    [gap] = recording.gaps
    assert (gap.start_s, gap.end_s, gap.samples, gap.reason) == (1.5, 4, 5000, "restart")
    assert recording["force"].crop(4).values[0] == 1


def test_a_restart_at_another_rate_keeps_the_second_part_apart(load):
    recording = load(streams.joined(FRAMES + streams.stream(COUNTS, 1000, run=8)))
    assert recording["emg1_part2"].rate_hz == 1000
    assert recording["emg1_part2"].start_s > recording["emg1"].end_s


def test_a_lost_frame_neither_splits_a_trial_nor_moves_its_onset(load):
    flags = np.where(np.arange(5000) % 2500 >= 1030, 2, 0)
    flicker = {"hz": 15, "on_samples": 1470, "off_samples": 1030}
    frames = streams.stream(COUNTS, flags=flags, flicker=flicker)
    kept = [f for f in frames if not f[1] or f[1][0] not in (1000, 2000)]
    events = load(streams.joined(kept)).events
    spans = [time_s for event in events for time_s in (event.time_s, event.end_s)]
    assert spans == pytest.approx([0.515, 1.25, 1.765, 2.5])


def test_a_newer_version_is_named(load):
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        load(streams.frame(1, 7, 0, streams.header(), version=2))


def test_a_wild_length_is_refused_before_memory_is_taken(load):
    with pytest.raises(InputError, match="too much to hold"):
        load(streams.joined(FRAMES[:3]) + streams.frame(4, 7, 2**32 - 1, {}))


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=8,
)
KEYS = ["rate_hz", "inputs", "values", "note", "flicker", "event", "seconds", "reason", "fault"]


@given(st.dictionaries(st.sampled_from(KEYS), JSON, max_size=2), st.binary(), st.integers(0, 5))
def test_valid_frames_with_nonsense_in_them_load_or_are_refused(load, nonsense, payload, kind):
    head = streams.frame(1, 7, 0, {**streams.header(), **nonsense})
    tail = streams.frame(kind, 7, 62, payload) + streams.frame(
        3, 7, 1, {"event": "step", **nonsense}
    )
    with contextlib.suppress(InputError):
        recording = load(head + FRAMES[1][0] + tail + streams.frame(4, 7, 125, nonsense))
        assert recording.channels[0].values.size == 125
        assert json.dumps(recording.warnings)
