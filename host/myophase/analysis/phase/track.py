"""The course of the phase through one trial, computed as the device computes it."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from myophase.analysis.phase.checks import (
    checked_choice,
    checked_flicker,
    checked_positive,
    wrapped,
)
from myophase.analysis.phase.phasors import WINDOW_HOPS, Hops, hop_s, phasors
from myophase.analysis.phase.tracker import Tracker
from myophase.arrays import Bools, Floats, checked_signal, quality_warnings
from myophase.errors import InputError

METHODS = ("static", "dynamic", "tracker")

_START_HOPS = 4  # an observer starts from their mean, and so never hangs half a turn away
_MAX_PULL_RAD = 4.0


@dataclass(frozen=True, eq=False)
class PhaseTrack:
    """Estimates of A sin(ωt + φ), each from the samples up to its time."""

    times_s: Floats
    phase_rad: Floats
    amplitude: Floats
    """In the signal's unit."""
    error_rad: Floats
    """The phase's standard error; π while it is unknown."""
    detected: Bools
    """The device's running flag, set by chance 1 % of the time."""
    restarted: Bools
    """Where the tracker dropped its mean because the response had changed."""
    warnings: tuple[str, ...] = ()

    def at(self, times_s: ArrayLike) -> "PhaseTrack":
        """Return the latest estimates at other times, such as a device's; NaN before the first."""
        times = np.atleast_1d(np.asarray(times_s, dtype=np.float64))
        done = np.searchsorted(self.times_s, times + 1e-7, side="right")
        restarts = np.cumsum(np.append(0, self.restarted))[done]
        return PhaseTrack(
            times,
            np.append(np.nan, self.phase_rad)[done],
            np.append(np.nan, self.amplitude)[done],
            np.append(np.nan, self.error_rad)[done],
            np.append(False, self.detected)[done],
            np.diff(restarts, prepend=0) > 0,
            self.warnings,
        )


def track_phase(
    signal: ArrayLike,
    rate_hz: float,
    flicker_hz: float,
    *,
    method: str = "tracker",
    time_constant_s: float = 1.0,
    onset_s: float = 0.0,
) -> PhaseTrack:
    """Follow the response through one trial: the floating-point twin of the device's estimate.

    `onset_s` is a rising edge of the light, counted from the first sample; it may be negative.
    Only the "static" method uses the time constant.
    """
    checked_flicker(flicker_hz, rate_hz)
    checked_choice(method, METHODS, "method")
    checked_positive(time_constant_s, "the time constant, in seconds,")
    if not math.isfinite(onset_s):
        raise InputError(f"the onset must be a number of seconds; got {onset_s}.")
    values = checked_signal(signal)
    hops = phasors(values, rate_hz, flicker_hz, onset_s)
    if not hops.values.size:
        raise InputError(
            f"following a flicker of {flicker_hz:g} Hz needs {WINDOW_HOPS * hop_s(flicker_hz):.2f} "
            "s of signal without a gap. Select a longer stretch."
        )
    return follow(hops, rate_hz, flicker_hz, method, time_constant_s, quality_warnings(values))


def follow(
    hops: Hops,
    rate_hz: float,
    flicker_hz: float,
    method: str,
    time_constant_s: float,
    warnings: tuple[str, ...] = (),
) -> PhaseTrack:
    """Run the tracker over the phasors and, unless it is the method, an observer beside it."""
    static_gain = -math.expm1(-hop_s(flicker_hz) / time_constant_s)
    tracker = Tracker()
    rows = []
    phase = variance = 0.0
    for count, value in enumerate(hops.values.tolist(), 1):
        tracker.add(value)
        if method == "tracker" or count <= _START_HOPS:
            phase, variance = cmath.phase(tracker.mean), 1 / tracker.count
        else:
            # Without noise of the phase's own, the Kalman gain falls as 1 / time.
            gain = static_gain if method == "static" else 1 / count
            variance = (1 - gain) ** 2 * variance + gain**2
            # Where the response is lost in noise, the noise sets the scale: the loop stays calm.
            if amplitude := max(abs(tracker.mean), 15 / 32 * tracker.fast.scale):
                pull = (value * cmath.exp(-1j * phase)).imag / amplitude
                phase += gain * min(max(pull, -_MAX_PULL_RAD), _MAX_PULL_RAD)
        restarted = count > 1 and tracker.count == 1
        rows.append(
            (phase, abs(tracker.mean), tracker.error(variance), tracker.detected, restarted)
        )
    phases, amplitudes, errors, detected, restarts = np.array(rows).reshape(-1, 5).T
    times_s = hops.last_samples / rate_hz
    return PhaseTrack(
        times_s, wrapped(phases), amplitudes, errors, detected > 0, restarts > 0, warnings
    )
