"""The repetitions of an exercise, and the fatigue over them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from myophase.analysis.force import emg_envelope
from myophase.arrays import Floats, checked_rate
from myophase.errors import InputError
from myophase.recording import Channel, Recording

__all__ = ["ExerciseSummary", "Fatigue", "Repetition", "summarise_exercise", "summarise_log"]

_HOLD_S = 0.25  # as on the device
_MIN_FOR_TREND = 4


@dataclass(frozen=True)
class Repetition:
    start_s: float
    end_s: float
    peak_n: float
    mean_n: float
    mean_drive: float
    median_hz: float


@dataclass(frozen=True)
class Fatigue:
    """The trend of the EMG's median frequency over the repetitions. Fatigue lowers it."""

    slope_hz_per_min: float
    interval: tuple[float, float]
    start_hz: float
    """The trend's value at time 0."""


@dataclass(frozen=True)
class ExerciseSummary:
    repetitions: tuple[Repetition, ...]
    target_n: float
    peak_n: float
    at_target_s: float
    """The time for which the patient's own force was at or above the target."""
    fatigue: Fatigue | None
    warnings: tuple[str, ...]


def summarise_exercise(
    estimate_n: ArrayLike,
    rate_hz: float,
    target_n: float,
    *,
    threshold_n: float | None = None,
    drive: ArrayLike | None = None,
    median_hz: ArrayLike | None = None,
) -> ExerciseSummary:
    """Find the repetitions in a force estimate. `drive` and `median_hz` share its samples.

    One begins after 0.25 s at or above `threshold_n`, by default the target, and ends after
    0.25 s below half of it.
    """
    force = np.asarray(estimate_n, dtype=np.float64)
    if force.ndim != 1 or not np.isfinite(force).any():
        raise InputError("the force estimate holds no numbers; the exercise may be too short.")
    threshold_n = target_n if threshold_n is None else threshold_n
    if not (0 < target_n < np.inf and 0 < threshold_n < np.inf):
        raise InputError(
            f"the target and threshold must be positive; got {target_n}, {threshold_n} N."
        )
    drives, medians = _beside(drive, force, "drive"), _beside(median_hz, force, "median_hz")
    hold = max(1, round(_HOLD_S * checked_rate(rate_hz)))
    repetitions = []
    for begin, end in _efforts(force, threshold_n, hold):
        part = force[begin:end]
        # Only the strong part: in a weak one the spectrum is that of the noise.
        spectrum = _mean(medians[begin:end][part >= threshold_n])
        drive_mean = _mean(drives[begin:end])
        repetitions.append(
            Repetition(
                begin / rate_hz,
                end / rate_hz,
                float(np.nanmax(part)),
                _mean(part),
                drive_mean,
                spectrum,
            )
        )
    fatigue = _fatigue(repetitions)
    warnings = [] if fatigue else [f"a fatigue trend needs {_MIN_FOR_TREND} repetitions with EMG."]
    at_target_s = float(np.count_nonzero(force >= target_n) / rate_hz)
    peak_n = float(np.nanmax(force))
    return ExerciseSummary(
        tuple(repetitions), target_n, peak_n, at_target_s, fatigue, tuple(warnings)
    )


def summarise_log(recording: Recording, target_n: float | None = None) -> ExerciseSummary:
    """Summarise a device recording. Times count from its first force estimate."""
    planned = recording.meta.get("exercise") or {}
    if "force_estimate" not in recording:
        raise InputError("this recording has no force_estimate; record with a calibration.")
    if target_n is None and not planned:
        raise InputError("this recording holds no exercise. Give --target to count repetitions.")
    estimate = recording["force_estimate"]
    median_hz = drive = None
    if "emg1" in recording:
        emg = recording["emg1"]
        mains_hz = (recording.meta.get("calibration") or {}).get("mains_hz")
        envelope = emg_envelope(emg.values, emg.rate_hz, mains_hz=mains_hz)
        median_hz = _at(estimate, emg.start_s + envelope.times_s, envelope.median_hz)
    if "motor" in recording:
        drive = _at(estimate, recording["motor"].times_s, recording["motor"].values)
    return summarise_exercise(
        estimate.in_unit("N"),
        estimate.rate_hz,
        planned["target_n"] if target_n is None else target_n,
        threshold_n=planned["threshold_n"] if target_n is None else None,
        drive=drive,
        median_hz=median_hz,
    )


def _at(channel: Channel, times_s: Floats, values: Floats) -> Floats:
    return np.interp(channel.times_s, times_s, values)


def _beside(values: ArrayLike | None, force: Floats, name: str) -> Floats:
    array = np.full(force.size, np.nan) if values is None else np.asarray(values, dtype=np.float64)
    if array.shape != force.shape:
        raise InputError(f"{name} has {array.size} samples and the estimate {force.size}.")
    return array


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _efforts(force: Floats, threshold_n: float, hold: int) -> list[tuple[int, int]]:
    edges: list[int] = []
    streak: list[int] = []
    for i in np.flatnonzero(np.isfinite(force)).tolist():
        crossed = force[i] < threshold_n / 2 if len(edges) % 2 else force[i] >= threshold_n
        streak = [*streak, i] if crossed else []
        if len(streak) == hold:
            edges.append(streak[0])
            streak = []
    return list(zip(edges[::2], [*edges[1::2], force.size], strict=False))


def _fatigue(repetitions: list[Repetition]) -> Fatigue | None:
    known = [each for each in repetitions if np.isfinite(each.median_hz)]
    if len(known) < _MIN_FOR_TREND:
        return None
    # One point per repetition: within one, the overlapping windows are not independent.
    minutes = [(each.start_s + each.end_s) / 120 for each in known]
    line = stats.linregress(minutes, [each.median_hz for each in known])
    margin = float(stats.t.ppf(0.975, len(known) - 2) * line.stderr)
    slope = float(line.slope)
    return Fatigue(slope, (slope - margin, slope + margin), float(line.intercept))
