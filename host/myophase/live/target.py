"""The force that the patient is asked to follow."""

from dataclasses import dataclass

import numpy as np

from myophase.arrays import Floats

# The same as the ramp of a calibration.
USUAL_MVC_SHARE = 0.6


@dataclass(frozen=True)
class Ramp:
    """Rest, rise to the peak, fall again, and repeat, from time 0 of the recording."""

    peak_n: float | None
    rise_s: float
    rest_s: float

    def force_n(self, times_s: Floats) -> Floats:
        """The target at these times, or NaN if there is no peak."""
        from_peak_s = np.abs(times_s % (self.rest_s + 2 * self.rise_s) - self.rest_s - self.rise_s)
        share = np.where(times_s < 0, 0, np.maximum(0, 1 - from_peak_s / self.rise_s))
        return share * (np.nan if self.peak_n is None else self.peak_n)
