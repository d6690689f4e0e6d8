"""How far each cycle lies from the mean cycle, measured across it, at each phase."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from myophase.analysis.cycles import Cycles, filled
from myophase.arrays import Floats

PHASES = 24
_POINTS_PER_CYCLE = 96
_MIN_WINDOW_SAMPLES = 4.0
_OUTLIER_SD = 6.0


@dataclass(frozen=True, eq=False)
class Portrait:
    """The cycles in the plane of the smoothed signal and its velocity."""

    states: Floats
    """Cycle × phase × (signal, signal per second), from peak to peak."""
    deviations: Floats
    """Cycle × phase, in the signal's unit. A row of NaN stands for each pause or gap."""
    window: float
    """The stretch of signal that goes into one value, in cycles."""

    @property
    def size_variation(self) -> float:
        """The standard deviation of the cycles' sizes, over their mean."""
        sizes = self.states[..., 0].std(axis=1)
        return float(sizes.std() / sizes.mean())


def portrait(values: Floats, rate_hz: float, cycles: Cycles, window: float) -> Portrait:
    """Measure deviations through a window of `window` cycles, which has no tails.

    A change of timing moves the state along the cycle, so it does not show in a deviation, and
    two deviations further apart than the window share no measurement noise.
    """
    period = cycles.period_s * rate_hz
    path, width = smoothed(values, period, window)
    places = cycles.times_s(np.arange(PHASES) / PHASES) * rate_hz
    # This many samples turn a velocity into the signal's unit, and the cycle as round as it gets.
    scale = path(places).std() / path(places, 1).std()

    def state(at: Floats, order: int = 0) -> Floats:
        return path(at, order) + 1j * scale * path(at, order + 1)

    # Peaks give the timing only roughly, and the cycle bends: slide each point level with the
    # mean. Where the movement almost stops its timing cannot be seen, so the step is damped.
    at = places
    for _ in range(2):
        tangent = state(at, 1).mean(axis=0)
        offset = state(at) - state(at).mean(axis=0)
        damping = (0.1 / scale) ** 2 * path(places).var()
        step = (offset * tangent.conj()).real / (np.abs(tangent) ** 2 + damping)
        at = np.clip(at - step, places - period / 12, places + period / 12)
    tangent, states = state(at, 1).mean(axis=0), state(at)
    across = ((states - states.mean(axis=0)) * np.exp(-1j * np.angle(tangent))).imag

    across -= np.median(across, axis=0)
    robust_sd = 1.4826 * np.median(np.abs(across), axis=0)
    cut_off = (at < width / 2) | (at > values.size - width / 2)
    across[cut_off | (np.abs(across) > _OUTLIER_SD * robust_sd)] = np.nan
    breaks = np.flatnonzero(cycles.starts_s[1:] != cycles.ends_s[:-1]) + 1
    drawn = cycles.times_s(np.linspace(0, 1, _POINTS_PER_CYCLE + 1)) * rate_hz
    return Portrait(
        np.stack([path(drawn), path(drawn, 1) * rate_hz], axis=-1),
        np.insert(across, np.repeat(breaks, 3), np.nan, axis=0),
        width / period,
    )


def without_trend(values: Floats, rate_hz: float, cycles: Cycles) -> Floats:
    """Take a steady drift of the baseline, such as a sensor's, out of the signal."""
    places = np.rint(cycles.times_s(np.arange(PHASES) / PHASES) * rate_hz).astype(np.int64)
    slope = np.polyfit(places[:, 0], filled(values)[places].mean(axis=1), 1)[0]
    return values - slope * (np.arange(values.size) - places.mean())


def smoothed(values: Floats, period: float, window: float) -> tuple[CubicSpline, float]:
    """Return the Hann-smoothed signal as a function of sample number, and the window in samples."""
    width = max(window * period, _MIN_WINDOW_SAMPLES)
    step = max(1, int(period / _POINTS_PER_CYCLE))
    coarse = filled(values)[: values.size // step * step].reshape(-1, step).mean(axis=1)
    reach = int(width / step / 2)
    kernel = np.cos(np.pi * np.arange(-reach, reach + 1) * step / width) ** 2
    smooth = ndimage.convolve1d(coarse, kernel / kernel.sum(), mode="nearest")
    return CubicSpline(np.arange(smooth.size) * step + (step - 1) / 2, smooth), width
