"""EMG and force recorded together."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from myophase.analysis.force.envelope import band_warnings, checked_emg
from myophase.arrays import Floats, checked_rate, quality_warnings
from myophase.errors import InputError

_FORCE_CUTOFF_HZ = 50.0


@dataclass(frozen=True, eq=False)
class ForceTrial:
    """Raw bipolar EMG, one channel or (flexor, extensor), and the force that went with it."""

    emg: ArrayLike
    rate_hz: float
    force: ArrayLike
    force_rate_hz: float | None = None
    """By default that of the EMG."""
    force_start_s: float = 0.0
    """The time of the first force sample, counted from the first EMG sample."""


def emg_channels(emg: ArrayLike, rate_hz: float) -> tuple[list[Floats], tuple[str, ...]]:
    """Return the one or two checked channels, and what is wrong with them."""
    try:
        rows = np.atleast_2d(np.asarray(emg, dtype=np.float64))
    except ValueError as error:
        raise InputError("the flexor's and the extensor's EMG must be equally long.") from error
    if rows.ndim != 2 or len(rows) not in (1, 2):
        raise InputError(
            f"the EMG must be one channel, or two as (flexor, extensor); got shape {rows.shape}."
        )
    names = channel_names(len(rows))
    channels = [checked_emg(row, rate_hz, name) for row, name in zip(rows, names, strict=True)]
    found = [t for c, name in zip(channels, names, strict=True) for t in quality_warnings(c, name)]
    return channels, (*found, *band_warnings(rate_hz))


def channel_names(count: int) -> tuple[str, ...]:
    return ("the EMG",) if count == 1 else ("the flexor's EMG", "the extensor's EMG")


def low_passed_force(trial: ForceTrial) -> tuple[Floats, Floats]:
    """Return times and force, low-passed with no delay where its rate allows."""
    rate_hz = checked_rate(trial.rate_hz if trial.force_rate_hz is None else trial.force_rate_hz)
    force = np.array(trial.force, dtype=np.float64)
    if force.ndim != 1:
        raise InputError(f"the force must be one-dimensional; got shape {force.shape}.")
    absent = ~np.isfinite(force)
    if absent.all():
        raise InputError("the force holds no numbers: every sample is missing (NaN).")
    times_s = trial.force_start_s + np.arange(force.size) / rate_hz
    force = np.interp(times_s, times_s[~absent], force[~absent])
    if rate_hz > 2.2 * _FORCE_CUTOFF_HZ and force.size > 15:
        sections = signal.butter(2, _FORCE_CUTOFF_HZ, fs=rate_hz, output="sos")
        force = signal.sosfiltfilt(sections, force - force[0]) + force[0]
    # A slow sensor in a fast table leaves empty rows between its readings; those are not gaps.
    known_s = times_s[~absent]
    after = np.searchsorted(known_s, times_s[absent])
    bounds_s = np.concatenate([[-np.inf], known_s, [np.inf]])
    force[np.flatnonzero(absent)[bounds_s[after + 1] - bounds_s[after] > 0.11]] = np.nan
    return times_s, force


def force_at(trial: ForceTrial, times_s: Floats) -> Floats:
    """Return the force at the given times, NaN where it was not recorded."""
    return np.interp(times_s, *low_passed_force(trial), left=np.nan, right=np.nan)
