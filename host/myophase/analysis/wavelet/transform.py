"""The intensity of a signal in each band over time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from myophase.analysis.cycles import filled
from myophase.analysis.wavelet.bank import DEFAULT_BANDS, edges_hz, filter_bank, gain
from myophase.arrays import Floats, checked_signal, quality_warnings
from myophase.errors import InputError

# The longest impulse response is under 1e-4 of its peak after one second.
_MARGIN_S = 1.0
_NEGLIGIBLE_GAIN = 1e-5
_MAX_SMOOTH_S = 1.0
# Blocks of this length stay in the processor's cache, so time grows linearly with the signal.
BLOCK_S = 16.0


@dataclass(frozen=True, eq=False)
class Intensity:
    values: Floats
    """Band × sample, in the signal's unit squared; NaN where the signal is missing."""
    centres_hz: Floats
    rate_hz: float
    warnings: tuple[str, ...] = ()

    @property
    def total(self) -> Floats:
        return self.values.sum(axis=0)

    @property
    def mean_frequency_hz(self) -> Floats:
        return mean_frequency_hz(self.values, self.centres_hz)


def intensity(
    signal: ArrayLike, rate_hz: float, *, bands: int = DEFAULT_BANDS, smooth_s: float = 0.0
) -> Intensity:
    """Resolve the power of a signal in time and frequency.

    A sine at a band's centre gives its power, half its squared amplitude, in that band.
    `smooth_s` is the standard deviation of an optional Gaussian smoothing in time.
    """
    bank = filter_bank(rate_hz, bands)
    values = checked_signal(signal, min_samples=math.ceil(bank.resolutions_s[0] * rate_hz))
    block = min(values.size, round(BLOCK_S * rate_hz))
    transform = Transform(values, rate_hz, bank.centres_hz, block, smooth_s=smooth_s)
    result = np.empty((bank.centres_hz.size, values.size))
    for first in range(0, values.size, block):
        part = result[:, first : first + block]
        part[:] = transform.power(first)[:, transform.margin : transform.margin + part.shape[1]]
    result[:, np.isnan(values)] = np.nan
    return Intensity(result, bank.centres_hz, rate_hz, bank.warnings + quality_warnings(values))


def mean_frequency_hz(image: Floats, centres_hz: Floats) -> Floats:
    """Return the intensity-weighted mean of the centres for each column; NaN in silence."""
    with np.errstate(invalid="ignore"):
        return centres_hz @ image / image.sum(axis=0)


class Transform:
    """Filters a block of the signal at a time, with margins that hide the block's edges.

    Each band is narrow, so with `grid_hz` it is shifted to 0 Hz, which keeps its magnitude, and
    computed at about that rate and not at the signal's.
    """

    def __init__(
        self,
        values: Floats,
        rate_hz: float,
        centres_hz: Floats,
        block: int,
        *,
        smooth_s: float = 0.0,
        grid_hz: float = math.inf,
    ) -> None:
        if not 0 <= smooth_s <= _MAX_SMOOTH_S:
            raise InputError(
                f"the smoothing is given in seconds, from 0 to {_MAX_SMOOTH_S:g}; got {smooth_s:g}."
            )
        self._values = filled(values)
        self._smooth = smooth_s * rate_hz
        self.margin = math.ceil((_MARGIN_S + 4 * smooth_s) * rate_hz)
        self._size = fft.next_fast_len(block + 2 * self.margin, real=True)
        bin_hz = rate_hz / self._size
        grid_size = math.ceil(min(grid_hz, rate_hz) / bin_hz)
        self._filters = []
        for centre, low, high in zip(
            centres_hz, *edges_hz(centres_hz, _NEGLIGIBLE_GAIN), strict=True
        ):
            bins = slice(int(low / bin_hz), min(int(high / bin_hz), self._size // 2) + 1)
            # The analytic signal doubles the positive frequencies; power is half its square.
            weights = gain(centre, np.arange(bins.start, bins.stop) * bin_hz) * math.sqrt(2)
            self._filters.append((bins, weights))
        widest = max(weights.size for _, weights in self._filters)
        # One length for all bands, so that their transforms run side by side.
        grid_size = min(fft.next_fast_len(max(grid_size, widest)), self._size)
        self._shifted = np.empty((centres_hz.size, grid_size), np.complex128)
        self.step = self._size / grid_size

    def power(self, first: int) -> Floats:
        """Return each band's intensity from sample `first - margin` on, every `step` samples."""
        start, stop = first - self.margin, first - self.margin + self._size
        mirrored = (max(-start, 0), max(stop - self._values.size, 0))
        piece = _levelled(self._values[max(start, 0) : stop])
        if any(mirrored):
            piece = _levelled(np.pad(piece, mirrored, mode="reflect"))
        spectrum = fft.rfft(piece, norm="forward")
        for row, (bins, weights) in zip(self._shifted, self._filters, strict=True):
            np.multiply(spectrum[bins], weights, out=row[: weights.size])
            row[weights.size :] = 0
        parts = fft.ifft(self._shifted, norm="forward", overwrite_x=True).view(np.float64)
        parts *= parts
        power = parts[:, ::2] + parts[:, 1::2]
        return _smoothed(power, self._smooth / self.step) if self._smooth else power


def _levelled(piece: Floats) -> Floats:
    """Remove the line through both ends: no band passes it, but a fold or wrap of it would show."""
    return piece - np.linspace(piece[0], piece[-1], piece.size)


def _smoothed(power: Floats, deviation: float) -> Floats:
    kernel = np.exp(-2 * (np.pi * deviation * fft.rfftfreq(power.shape[-1])) ** 2)
    return np.maximum(fft.irfft(fft.rfft(power) * kernel, power.shape[-1]), 0)
