"""Array types and the checks that every analysis makes of its input."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myophase.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# A continuous signal touches its extreme once or twice; an amplifier at its rail stays there.
_CLIPPED_MIN_SAMPLES = 5
_CLIPPED_WARNING_SHARE = 0.001


def runs(mask: Bools) -> Ints:
    """Return the (start, stop) index pairs of the stretches where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges.reshape(-1, 2).astype(np.int64)


def checked_rate(rate_hz: float) -> float:
    """Return the rate, or refuse one that is not a positive number."""
    if not (np.isfinite(rate_hz) and rate_hz > 0):
        raise InputError(f"the sampling rate must be a positive number of Hz; got {rate_hz}.")
    return float(rate_hz)


def checked_signal(signal: ArrayLike, name: str = "the signal", *, min_samples: int = 2) -> Floats:
    """Return one signal as floats with NaN where missing; refuse an empty, short or flat one."""
    values = np.asarray(signal, dtype=np.float64)
    if values.ndim != 1:
        raise InputError(f"{name} must be one-dimensional; got shape {values.shape}.")
    finite = np.isfinite(values)
    count = int(finite.sum())
    if count == 0 and values.size:
        raise InputError(f"{name} holds no numbers: every sample is missing (NaN).")
    if count < min_samples:
        raise InputError(
            f"{name} has {count} usable samples and this analysis needs at least {min_samples}. "
            "Select a longer stretch."
        )
    if count < values.size:
        values = np.where(finite, values, np.nan)
    if np.nanmin(values) == np.nanmax(values):
        raise InputError(
            f"{name} is flat: every sample is {np.nanmin(values):g}. "
            "Check the electrode, or choose another channel."
        )
    return values


def clipped(values: Floats) -> Bools:
    """Mark the samples that sit on a rail: an extreme that is hit more than its neighbourhood."""
    mask = np.zeros(values.shape, dtype=bool)
    if not np.isfinite(values).any():
        return mask
    low, high = np.nanmin(values), np.nanmax(values)
    for rail in (low, high):
        on_rail = values == rail
        hits = int(on_rail.sum())
        if hits < _CLIPPED_MIN_SAMPLES or low == high:
            continue
        # A coarse converter also repeats its extreme, but hits the next level in more often.
        distance = np.abs(values[~on_rail] - rail)
        if hits > 3 * np.count_nonzero(distance == np.nanmin(distance)):
            mask |= on_rail
    return mask


def quality_warnings(values: Floats, name: str = "the signal") -> tuple[str, ...]:
    """Name what is wrong with a usable signal: missing samples and clipping."""
    found = []
    if missing := int(np.isnan(values).sum()):
        found.append(f"{name} lacks {missing} of {values.size} samples; they are left out.")
    share = float(clipped(values).mean()) if values.size else 0.0
    if share >= _CLIPPED_WARNING_SHARE:
        found.append(f"{name} is clipped: {share:.1%} of its samples sit on its extreme values.")
    return tuple(found)
