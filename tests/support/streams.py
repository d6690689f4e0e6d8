"""Streams written from the specification alone, with a CRC from another library."""

import json
import struct

import crcmod.predefined
import numpy as np

crc32 = crcmod.predefined.mkCrcFun("crc-32")

UV_PER_COUNT = 0.5


def frame(kind, run, index, payload, version=1):
    if not isinstance(payload, bytes):
        payload = json.dumps(payload).encode()
    body = b"\xa5\xf1" + struct.pack("<BBHII", version, kind, len(payload), run, index) + payload
    return body + struct.pack("<I", crc32(body))


def header(rate_hz=2000, inputs=2, **extra):
    return {
        "rate_hz": rate_hz,
        "inputs": [[f"emg{i + 1}", "µV", UV_PER_COUNT] for i in range(inputs)],
        "values": [["force", "N", 0.25, 1.0, 4], ["rms1", "µV", 0.001, 0, 1]],
        **extra,
    }


def block(counts, number, flags=None):
    """The payload for `counts` (sample x input). Its slow values count up through the run."""
    values = struct.pack("<5i", *range(4 * number, 4 * number + 4), number)
    records = counts.astype("<i4").view(np.uint8).reshape(len(counts), -1, 4)[:, :, :3]
    flags = np.zeros(len(counts)) if flags is None else flags
    return (
        values + np.column_stack([records.reshape(len(counts), -1), flags]).astype("u1").tobytes()
    )


def stream(counts, rate_hz=2000, run=7, flags=None, end=True, **extra):
    """Return a run's frames, each with the (first, stop) of the samples in it, or None."""
    head = (frame(1, run, 0, header(rate_hz, counts.shape[1], **extra)), None)
    frames = [head]
    number = 0
    while (first := number * rate_hz // 32) < len(counts):
        stop = min((number + 1) * rate_hz // 32, len(counts))
        payload = block(counts[first:stop], number, None if flags is None else flags[first:stop])
        frames.append((frame(2, run, first, payload), (first, stop)))
        number += 1
        if number % 64 == 0:
            frames.append(head)
    if end:
        frames += [head, (frame(4, run, len(counts), {"reason": "done", "fault": ""}), None)]
    return frames


def joined(frames):
    return b"".join(data for data, _ in frames)


def random_counts(samples, inputs=2, seed=0):
    return np.random.default_rng(seed).integers(-(2**23), 2**23, (samples, inputs))
