"""Checks of the states whose increments are analysed, and which increments are whole."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from myophase.arrays import Bools, Floats, checked_signal, quality_warnings, runs
from myophase.errors import InputError

MIN_INCREMENTS = 200
_STUCK_SAMPLES = 50
_STUCK_WARNING_SHARE = 0.01
_SPIKE_WARNING_SHARE = 0.3
_ROUNDING_WARNING_SHARE = 0.05


def join_trials(trials: Iterable[ArrayLike]) -> Floats:
    """Put trials end to end with a missing sample between, so that no increment spans a join."""
    arrays = [np.asarray(trial, dtype=np.float64) for trial in trials]
    if not arrays or any(a.ndim == 0 or a.shape[1:] != arrays[0].shape[1:] for a in arrays):
        raise InputError("give one or more trials, each an array with the same channels.")
    gap = np.full((1, *arrays[0].shape[1:]), np.nan)
    return np.concatenate([part for array in arrays for part in (gap, array)][1:])


def standardised(signal: ArrayLike, name: str, min_samples: int) -> Floats:
    """Return a checked signal with mean 0 and standard deviation 1."""
    values = checked_signal(signal, name, min_samples=min_samples)
    return (values - np.nanmean(values)) / np.nanstd(values)


def signal_warnings(values: Floats, name: str = "the signal") -> tuple[str, ...]:
    """Name gaps, clipping, filled dropouts, spikes and a coarse converter."""
    found = list(quality_warnings(values, name))
    steps = np.abs(np.diff(values))
    lengths = np.diff(runs(steps == 0)).ravel()
    if (share := lengths[lengths >= _STUCK_SAMPLES].sum() / values.size) >= _STUCK_WARNING_SHARE:
        found.append(
            f"{name} does not change for {share:.0%} of the time. If those stretches are padding "
            "or dropouts, they bias the result: leave them out with --start and --stop."
        )
    if not np.any(steps > 0):
        return tuple(found)
    squares = (values[np.isfinite(values)] - np.nanmean(values)) ** 2
    few = 1 + squares.size // 1000
    if (share := np.partition(squares, -few)[-few:].sum() / squares.sum()) > _SPIKE_WARNING_SHARE:
        found.append(
            f"the largest {few} sample(s) of {name} hold {share:.0%} of its variance. If they are "
            "artefacts, leave them out with --start and --stop."
        )
    # Rounding to steps of q adds q² / 12 to the variance of each end of an increment.
    share = steps[steps > 0].min() ** 2 / 6 / np.nanmean(steps**2)
    if share > _ROUNDING_WARNING_SHARE and np.any(steps == 0):
        found.append(
            f"{name} is rounded so coarsely that about {min(share, 1):.0%} of its increments' "
            "variance is rounding noise. Record with more gain, or export more digits."
        )
    return tuple(found)


def unbroken(present: Bools, span: int) -> Bools:
    """Mark each sample that is present together with the `span` samples after it."""
    missing = np.concatenate([[0], np.cumsum(~present)])
    return missing[span + 1 :] == missing[: max(missing.size - span - 1, 0)]


def as_rows(states: ArrayLike) -> Floats:
    """Turn (sample,) or (sample, dimension) into (dimension, sample)."""
    values = np.asarray(states, dtype=np.float64)
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or not 1 <= values.shape[1] <= 3:
        raise InputError(
            f"the states need one row per sample and 1 to 3 columns; got shape {values.shape}. "
            "Put several trials together with join_trials."
        )
    return values.T


def whole_increments(rows: Floats, span: int) -> tuple[Bools | None, Floats]:
    """Return where an increment over `span` samples may start (None: anywhere), and the states."""
    finite = np.isfinite(rows)
    usable = None if finite.all() else unbroken(np.logical_and.reduce(finite), span)
    starts = rows[:, :-span] if usable is None else rows[:, :-span][:, usable]
    if starts.shape[1] < MIN_INCREMENTS:
        for number, row in enumerate(rows, start=1):
            checked_signal(row, f"channel {number}" if len(rows) > 1 else "the signal")
        raise InputError(
            f"only {starts.shape[1]} increments over {span} sample(s) are free of gaps, and at "
            f"least {MIN_INCREMENTS} are needed. Select a longer stretch, or shorter lags."
        )
    return usable, starts
