"""EMG of walking with a known truth, and changes to plant in it."""

import numpy as np
from scipy import signal

from myophase import read, read_events


def walk(seconds=30.0, rate_hz=1000.0, *, peak=0.4, stride_s=1.0, seed=0):
    """Return an EMG whose power peaks at `peak` of each stride, and the heel strikes."""
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    band = signal.butter(2, (30, min(220, 0.4 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(seed).standard_normal(times_s.size))
    phase = (times_s - 0.5) / stride_s % 1
    activation = 0.2 + np.exp(-(((phase - peak) / 0.06) ** 2))
    return activation * noise / noise.std(), np.arange(0.5, seconds - 0.2, stride_s)


def treadmill(data, muscle):
    """Return a real muscle at 2000 S/s over 55 strides, and the heel strikes."""
    folder = data / "gait"
    events = read_events(folder / "treadmill_2muscles_events.csv")
    values = read(folder / "treadmill_2muscles.csv.gz")[muscle].values
    return values, np.array([event.time_s for event in events])


def boosted(values, rate_hz, events_s, part, factor, band_hz=(110, 150)):
    """Multiply the amplitude of one band by `factor` in one part (from, to; %) of each stride."""
    frequencies_hz = np.fft.rfftfreq(values.size, 1 / rate_hz)
    inside = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    band = np.fft.irfft(np.fft.rfft(values) * inside, values.size)
    times_s = np.arange(values.size) / rate_hz
    percent = np.interp(times_s, events_s, np.arange(events_s.size)) % 1 * 100
    ramp = np.clip(np.minimum(percent - part[0], part[1] - percent), 0, 1)
    return values + (factor - 1) * ramp * band


def write_csv(path, rate_hz, start_s=0.0, **columns):
    values = np.column_stack(list(columns.values()))
    table = np.column_stack([start_s + np.arange(len(values)) / rate_hz, values])
    np.savetxt(path, table, "%.9g", ",", header=",".join(["time_s", *columns]), comments="")
    return path


def write_events(path, times_s, labels=None):
    labels = ["strike"] * len(times_s) if labels is None else labels
    rows = [f"{time_s:.6f},{label}" for time_s, label in zip(times_s, labels, strict=True)]
    path.write_text("\n".join(["time_s,label", *rows]))
    return path
