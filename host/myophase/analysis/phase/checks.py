"""What the phase analyses ask of their settings."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from myophase.arrays import Floats, checked_rate
from myophase.errors import InputError

# Nearer to half the rate, a sine cannot be told from its mirror image within a hop.
HIGHEST_SHARE_OF_RATE = 0.45
MAINS_HZ = (50.0, 60.0)


def checked_flicker(flicker_hz: float, rate_hz: float) -> float:
    checked_rate(rate_hz)
    checked_positive(flicker_hz, "the flicker rate, in Hz,")
    if flicker_hz > HIGHEST_SHARE_OF_RATE * rate_hz:
        raise InputError(
            f"a flicker of {flicker_hz:g} Hz needs a sampling rate of at least "
            f"{flicker_hz / HIGHEST_SHARE_OF_RATE:.4g} Hz; the signal has {rate_hz:g} Hz. "
            "Check the flicker rate and the sampling rate."
        )
    return float(flicker_hz)


def checked_positive(value: float, name: str) -> float:
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a positive number; got {value:g}.")
    return float(value)


def checked_choice(value: str, choices: Sequence[str], name: str) -> str:
    if value not in choices:
        raise InputError(f"there is no {name} {value!r}. Choose one of {', '.join(choices)}.")
    return value


def wrapped(angle_rad: ArrayLike) -> Floats:
    """Return the same angles within -π to π."""
    return (np.asarray(angle_rad, dtype=np.float64) + np.pi) % (2 * np.pi) - np.pi


def is_mains(hz: float) -> bool:
    """Whether `hz` is within half a hertz of a multiple of 50 or 60 Hz."""
    return any(abs(hz - max(1, round(hz / mains)) * mains) < 0.5 for mains in MAINS_HZ)


def mains_warnings(flicker_hz: float) -> tuple[str, ...]:
    if not is_mains(flicker_hz):
        return ()
    return (f"mains hum at or near {flicker_hz:g} Hz cannot be told from a response.",)
