"""Median frequency through ulab. Importing this fails on a stock image, which has no ulab.

This is the one part of the chain that uses floats, and so allocates, while sampling.
"""

from array import array

from ulab import numpy, utils  # type: ignore[import-not-found, unused-ignore]


class MedianFrequency:
    """The frequency that halves the power in the band, over the last 128 ms of each input."""

    def __init__(self, rate_hz: int, inputs: int, band_hz: tuple[int, int]) -> None:
        # A power of two at every rate. A ring of just that length needs no unrolling, since a
        # circular shift leaves the magnitudes of a transform as they are.
        self.size = rate_hz * 128 // 1000
        self.rings = [array("i", [0] * (self.size + 1)) for _ in range(inputs)]
        self.median_mhz = array("i", [0] * inputs)
        self._bin_hz = rate_hz / self.size
        self._first = round(band_hz[0] / self._bin_hz)
        self._stop = round(band_hz[1] / self._bin_hz) + 1
        self._signal = numpy.zeros(self.size)
        self._next = 0

    def update_next(self) -> None:
        """Update one input, each in its turn: a transform takes milliseconds without an FPU."""
        if not self.rings:
            return
        i = self._next
        self._next = (i + 1) % len(self.rings)
        utils.from_int32_buffer(self.rings[i], count=self.size, out=self._signal)
        power = utils.spectrogram(self._signal)[self._first : self._stop]
        power *= power
        missing = numpy.sum(power) / 2
        edge = self._first - 0.5
        self.median_mhz[i] = 0
        for part in power:
            if part >= missing > 0:
                self.median_mhz[i] = int((edge + missing / part) * self._bin_hz * 1000)
                return
            missing -= part
            edge += 1
