import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myophase
import myoproto
from support import streams
from support.unix_port import run_micropython

VECTORS = json.loads((Path(myoproto.__file__).parent / "vectors.json").read_text("utf-8"))
GOLDEN = b"".join(bytes.fromhex(vector["hex"]) for vector in VECTORS["frames"])


@pytest.mark.parametrize("vector", VECTORS["frames"], ids=lambda vector: vector["name"])
def test_golden_frames_decode_and_encode_to_the_same_bytes(vector):
    data = bytes.fromhex(vector["hex"])
    [(kind, run, index, payload)] = myoproto.Decoder().feed(data)
    assert (kind, run, index) == (vector["kind"], vector["run"], vector["index"])
    assert "json" not in vector or json.loads(payload) == vector["json"]
    assert myoproto.encode(kind, run, index, payload) == data
    assert streams.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")


def test_the_golden_stream_reads_as_the_vectors_say(tmp_path):
    (tmp_path / "golden.myo").write_bytes(GOLDEN)
    recording = myophase.read(tmp_path / "golden.myo")
    for name, expected in VECTORS["channels"].items():
        np.testing.assert_allclose(recording[name].values, np.array(expected, dtype=float))
    assert recording.lost_samples == VECTORS["lost_samples"]
    assert recording.events == (myophase.Event(0.02, "µ"),)


def test_micropython_decodes_and_encodes_the_golden_frames():
    script = """
import myoproto
decoder, frames = myoproto.Decoder(), []
for i in range(0, len(data), 7):
    frames += decoder.feed(bytes(data[i : i + 7]))
result = bytearray(b"".join(myoproto.encode(*frame) for frame in frames))
"""
    assert run_micropython(script, {"data": b"\xa5\xf1\xa5" + GOLDEN + bytes(9000)}) == GOLDEN


JUNK = st.lists(st.sampled_from([b"\xa5", b"\xa5\xf1", b"\xa5\xf1\x01\x02\xff\x1f"]) | st.binary())


@given(st.lists(st.tuples(JUNK, st.binary(max_size=300)), max_size=8), st.integers(1, 500))
def test_every_frame_is_found_among_junk_however_the_bytes_are_split(items, chunk):
    data = b"".join(
        b"".join(junk) + streams.frame(2, 1, i, payload) for i, (junk, payload) in enumerate(items)
    )
    decoder, frames = myoproto.Decoder(), []
    for start in range(0, len(data), chunk):
        frames += decoder.feed(data[start : start + chunk])
        assert len(decoder.pending) < myoproto.MAX_PAYLOAD + 18
    frames += decoder.feed(b"", final=True)
    assert frames == [(2, 1, i, payload) for i, (_, payload) in enumerate(items)]


def test_no_single_flipped_bit_passes():
    data = streams.frame(2, 1, 2, b"payload")
    for bit in range(8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        assert myoproto.Decoder().feed(bytes(damaged), final=True) == []


def test_padding_is_not_damage():
    decoder = myoproto.Decoder()
    assert len(decoder.feed(bytes(40) + GOLDEN + bytes(13), final=True)) == 6
    assert decoder.junk_bytes == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rate": 2000}, "no key 'rate'"),
        ({"rate_hz": 3000}, "rate_hz must be one of"),
        ({"gain": True}, "gain must be one of"),
        ({"max_drive": float("nan")}, "from 0 to 1"),
        ({"inputs": ["off"]}, "all off"),
        ({"inputs": "emg"}, "must list"),
        ({"build": "adc", "inputs": ["eeg"]}, "only EMG"),
        ({"min_angle_deg": 160}, "at least 20 above"),
        ({"flicker_trials": 2.5}, "whole number"),
    ],
)
def test_unfit_settings_are_refused_with_the_cause(changes, words):
    with pytest.raises(ValueError, match=words):
        myoproto.changed_settings(changes)
