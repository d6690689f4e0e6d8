"""Loading a `.myo` file, against reading it and one CRC pass."""

import itertools
import json
import struct
import tempfile
import time
import tracemalloc
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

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


def _best_s(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(3):
        began = time.process_time()
        work()
        times_s.append(time.process_time() - began)
    return min(times_s)


def _row(seconds: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        counts = _write(path := Path(folder, "long.myo"), seconds)
        peer_s = _best_s(lambda: zlib.crc32(path.read_bytes()))
        ours_s = _best_s(lambda: myophase.read(path))
        tracemalloc.start()
        recording = myophase.read(path)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    for number in range(8):
        assert (recording.channels[number].values.reshape(seconds, -1) == counts[:, number]).all()
    return {
        "ours_s": ours_s,
        "peer_s": peer_s,
        "speedup": peer_s / ours_s,
        "peak_bytes": peak_bytes,
        "memory_over_samples": peak_bytes / (8 * 8 * seconds * _RATE_HZ),
    }


def measure(quick: bool) -> dict[str, dict[str, float]]:
    tenth = _row(360)
    if quick:
        return {"load": tenth}
    hour = _row(3600)
    hour["time_growth"] = hour["ours_s"] / tenth["ours_s"]
    hour["memory_growth"] = hour["peak_bytes"] / tenth["peak_bytes"]
    return {"load": hour}


if __name__ == "__main__":
    print(json.dumps(measure(False), indent=1))
