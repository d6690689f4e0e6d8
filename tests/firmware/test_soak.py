"""Through any mix of faults, a sample arrives unchanged at its right time or is counted as lost."""

import numpy as np
import pytest

import myophase
from myophase import Channel
from myophase.device import client, record
from myophase.device.virtual import Playback, VirtualDevice, actions, at

RATE_HZ = 1000
UV_PER_COUNT = 4.5e6 / 24 / 2**23


def troubles(rng, seconds, mean_apart_s):
    kinds = [
        lambda: actions.stall_usb(rng.uniform(0.1, 8)),
        lambda: actions.stall_loop(rng.uniform(0.05, 1)),
        lambda: actions.miss_interrupts(int(rng.integers(3, 50)), rng.uniform(0.1, 1)),
        lambda: actions.pull_cable(rng.uniform(0.1, 0.5)),
        actions.reboot,
    ]
    times_s = np.arange(3, seconds, mean_apart_s)
    return [at(t + rng.uniform(0, 1), kinds[i % len(kinds)]()) for i, t in enumerate(times_s)]


def damaging(open_port, rng, per_byte):
    def open_noisy(name):
        port = open_port(name)
        read = port.read

        def noisy_read(size):
            data = bytearray(read(size))
            if data and rng.random() < per_byte * len(data):
                place, length = rng.integers(len(data)), rng.integers(0, 40)
                data[place : place + rng.integers(0, 400)] = rng.bytes(length)
            return bytes(data)

        port.read = noisy_read
        return port

    return open_noisy


@pytest.mark.parametrize(
    ("seconds", "apart_s"), [(50, 4.7), pytest.param(3600, 30, marks=pytest.mark.slow)]
)
def test_soak(seconds, apart_s, tmp_path, monkeypatch):
    rng = np.random.default_rng(seconds)
    counts = rng.integers(-(2**22), 2**22, (seconds + 1) * RATE_HZ)
    world = Playback({1: Channel("noise", "µV", RATE_HZ, counts * UV_PER_COUNT)})
    monkeypatch.setattr(client, "open_port", damaging(client.open_port, rng, 1 / 15_000))
    settings = {"inputs": ["emg"], "rate_hz": RATE_HZ}
    with VirtualDevice(
        world, fast=True, card=False, script=troubles(rng, seconds, apart_s)
    ) as device:
        result = record(tmp_path / "soak.myo", device, seconds=seconds, settings=settings)
    recording = myophase.read(result.path)
    values = recording["emg1"].values / UV_PER_COUNT

    # The file plays from its beginning in each run.
    restarts = [gap for gap in recording.gaps if gap.reason == "restart"]
    starts = [0, *(round(gap.end_s * RATE_HZ) for gap in restarts)]
    for start, stop in zip(starts, [*starts[1:], values.size], strict=True):
        arrived = np.flatnonzero(np.isfinite(values[start:stop]))
        assert np.array_equal(np.round(values[start + arrived]), counts[arrived])
    assert np.isnan(values).sum() == recording.lost_samples == result.lost_samples
    assert np.isfinite(values).sum() == result.samples > 0.6 * seconds * RATE_HZ
    assert values.size - sum(gap.samples for gap in restarts) == seconds * RATE_HZ
    assert len(restarts) == len(device.trace["boot"]) - 1 >= 2
    print(f"{result.samples} arrived, {result.lost_samples} lost, {len(restarts)} restarts")
