"""Trials from a recording of the light itself."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from myophase.analysis.phase.checks import checked_flicker
from myophase.arrays import Floats, Ints, checked_signal, runs

_SLOWEST_FLICKER_HZ = 0.9  # anything slower marks trials and is no flicker


@dataclass(frozen=True)
class LightTrials:
    trials: tuple[tuple[float, float], ...]
    """(onset, end) in seconds from the first sample."""
    flicker_hz: float | None
    """As measured; None if the light is steady within its trials."""
    warnings: tuple[str, ...] = ()


def trials_from_light(light: ArrayLike, rate_hz: float, flicker_hz: float) -> LightTrials:
    """Find the bursts of flicker in an LED's state, a photodiode's signal or a trigger line."""
    checked_flicker(flicker_hz, rate_hz)
    state = _two_levels(checked_signal(light, "the light"))
    rises = np.flatnonzero((state[1:] == 1) & (state[:-1] == 0)) + 1
    intervals = np.diff(rises)
    slowest = rate_hz / min(_SLOWEST_FLICKER_HZ, 0.9 * flicker_hz)
    if not intervals.size or np.median(intervals) > slowest:
        known = np.maximum.accumulate(np.where(np.isnan(state), 0, np.arange(state.size)))
        return LightTrials(tuple(map(tuple, (runs(state[known] == 1) / rate_hz).tolist())), None)

    usual = np.percentile(intervals, 50, method="lower")
    period = float(intervals[np.abs(intervals - usual) <= max(0.4 * usual, 1)].mean())
    doubt = 1 / np.sqrt(intervals.size) + 1e-3 * period  # of the period, in samples
    measured_hz, warnings = rate_hz / period, []
    if abs(period - rate_hz / flicker_hz) <= doubt:
        period = rate_hz / flicker_hz
    else:
        warnings.append(f"the light flickers at {measured_hz:.4g} Hz, not at {flicker_hz:g} Hz.")

    # A pause ends a trial. Lost samples do not, unless the flicker comes back out of step.
    dark = np.diff(np.cumsum(state == 0)[rises])
    lost = np.diff(np.cumsum(np.isnan(state))[rises])
    slipped = np.abs(intervals - np.round(intervals / period) * period) > 2
    paused = (dark > 1.2 * period + lost.clip(0, period)) | (
        slipped & (intervals > 1.2 * period + 1)
    )
    trials: list[tuple[float, float]] = []
    for burst in np.split(rises, np.flatnonzero(paused) + 1):
        onset = _onset(burst, period)
        # A flash before it began with the recording, or its edge was lost.
        earliest = max(onset - period, trials[-1][1] * rate_hz if trials else 0)
        if (state[math.ceil(earliest) : max(math.floor(onset) - 1, 0)] == 1).any():
            onset -= period
            if abs(onset - round(onset)) < min(3 / burst.size, 0.5):  # all these edges can tell
                onset = round(onset)
        trials.append((onset / rate_hz, min(burst[-1] + period, state.size) / rate_hz))
    return LightTrials(tuple((float(a), float(b)) for a, b in trials), measured_hz, tuple(warnings))


def _two_levels(values: Floats) -> Floats:
    """Return 0, 1 or NaN. Two thresholds keep a noisy edge from counting twice."""
    low, high = np.nanmin(values), np.nanmax(values)
    share = (values - low) / (high - low)
    decided = np.where(np.abs(share - 0.5) < 0.15, 0, np.arange(values.size))
    state = np.round(share[np.maximum.accumulate(decided)])
    return np.where(np.isnan(values), np.nan, state)


def _onset(rises: Ints, period: float) -> float:
    """Return the first edge, to a fraction of a sample if the edges keep to one beat."""
    # Each edge shows at the first sample after it, so the earliest one is nearest to the truth.
    late = rises - np.round((rises - rises[0]) / period) * period
    return float(late.min() if np.ptp(late) < 1.01 else rises[0])
