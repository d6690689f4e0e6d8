"""Loading a `.myo` file, against reading it and one CRC pass."""

import itertools
import struct
import tempfile
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from timing import growth, peak_bytes, row, timed

import myophase
import myoproto

_RATE_HZ = 2000
_VALUES = [["force", "N", 1, 0, 4], ["angle", "deg", 1, 0, 4]]
_VALUES += [[f"rms{i + 1}", "µV", 1, 0, 1] for i in range(8)]


def _write(path: Path, seconds: int) -> np.ndarray:
    """Write 8 inputs, and return the one second of counts that the file repeats."""
    counts = np.random.default_rng(0).integers(-(2**23), 2**23, (_RATE_HZ, 8), dtype="<i4")
    records = np.zeros((_RATE_HZ, 25), np.uint8)
    records[:, :24] = counts.view(np.uint8).reshape(-1, 8, 4)[:, :, :3].reshape(-1, 24)
    inputs = [[f"emg{i + 1}", "µV", 1] for i in range(8)]
    header = {"rate_hz": _RATE_HZ, "inputs": inputs, "values": _VALUES}
    edges = [block * _RATE_HZ // 32 for block in range(33)]
    with path.open("wb") as file:
        for second in range(seconds):
            if second % 2 == 0:
                file.write(myoproto.encode_json(myoproto.HEADER, 1, 0, header))
            for first, stop in itertools.pairwise(edges):
                payload = struct.pack("<16i", *range(16)) + records[first:stop].tobytes()
                file.write(myoproto.encode(myoproto.BLOCK, 1, second * _RATE_HZ + first, payload))
        file.write(myoproto.encode_json(myoproto.END, 1, seconds * _RATE_HZ, {}))
    return counts


def measure(quick: bool) -> dict[str, dict[str, float]]:
    seconds = 360 if quick else 3600
    with tempfile.TemporaryDirectory() as folder:
        path, tenth = Path(folder, "long.myo"), Path(folder, "short.myo")
        counts = _write(path, seconds)
        load = partial(myophase.read, path)
        peer_s, _ = timed(lambda: zlib.crc32(path.read_bytes()), 3)
        ours_s, recording = timed(load, 3)
        for channel, expected in zip(recording.channels, counts.T, strict=False):
            assert (channel.values.reshape(seconds, -1) == expected).all()
        samples_bytes = sum(channel.values.nbytes for channel in recording.channels[:8])
        result = row(ours_s, peer_s, memory_over_samples=peak_bytes(load) / samples_bytes)
        if not quick:
            _write(tenth, seconds // 10)
            result |= growth(partial(myophase.read, tenth), load, 3)
    return {"load": result}
