"""Von Tscharner's bank of non-linearly scaled wavelets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lambertw, xlogy

from myophase.arrays import Floats, checked_rate
from myophase.errors import InputError

DEFAULT_BANDS = 11
_MAX_BANDS = 100
_SCALE_S = 0.3
# A band is usable if its gain has fallen this far at half the rate: 1 % in power.
_GAIN_AT_NYQUIST = 0.1


@dataclass(frozen=True, eq=False)
class FilterBank:
    centres_hz: Floats
    bandwidths_hz: Floats
    """Width of the squared gain at 1/e."""
    resolutions_s: Floats
    """Width of the impulse response's magnitude at 1/e."""
    warnings: tuple[str, ...] = ()

    def gains(self, frequencies_hz: ArrayLike) -> Floats:
        """Return each band's gain (band × frequency); it is 0 at and below 0 Hz."""
        return np.array([gain(centre, frequencies_hz) for centre in self.centres_hz])


def filter_bank(rate_hz: float, bands: int = DEFAULT_BANDS) -> FilterBank:
    """Return the first `bands` filters, less those that reach above half the rate."""
    rate_hz = checked_rate(rate_hz)
    if not 1 <= bands <= _MAX_BANDS:
        raise InputError(f"the number of bands must be 1 to {_MAX_BANDS}; got {bands}.")
    centres = (np.arange(bands) + 1.45) ** 1.959 / _SCALE_S
    needed_hz = 2 * edges_hz(centres, _GAIN_AT_NYQUIST)[1]
    count = int(np.count_nonzero(needed_hz <= rate_hz))
    if count == 0:
        raise InputError(
            f"the lowest wavelet needs a rate of {np.ceil(needed_hz[0]):.0f} Hz, and the signal "
            f"has {rate_hz:g} Hz. Choose an EMG channel, or check --rate."
        )
    warnings = []
    if count < bands:
        warnings.append(
            f"{bands - count} of {bands} bands, from {centres[count]:.0f} Hz up, reach above half "
            f"the rate of {rate_hz:g} Hz and are left out; all would need "
            f"{np.ceil(needed_hz[-1]):.0f} Hz."
        )
    centres = centres[:count]
    low, high = edges_hz(centres, np.exp(-0.5))
    # The impulse response's magnitude is (1 + (2πt / scale)²)^(−(order + 1) / 2).
    resolutions = _SCALE_S / np.pi * np.sqrt(np.expm1(2 / (_SCALE_S * centres + 1)))
    return FilterBank(centres, high - low, resolutions, tuple(warnings))


def gain(centre_hz: float, frequencies_hz: ArrayLike) -> Floats:
    ratio = np.maximum(np.asarray(frequencies_hz, dtype=np.float64), 0) / centre_hz
    order = _SCALE_S * centre_hz
    return np.exp(xlogy(order, ratio) + order * (1 - ratio))


def edges_hz(centres_hz: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the frequencies below and above each centre at which the gain is `level`."""
    argument = -(level ** (1 / (_SCALE_S * centres_hz))) / np.e
    return -centres_hz * lambertw(argument, 0).real, -centres_hz * lambertw(argument, -1).real
