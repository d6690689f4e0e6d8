"""How much later the response reaches one electrode than another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from myophase.analysis.phase.checks import (
    checked_flicker,
    checked_positive,
    mains_warnings,
    wrapped,
)
from myophase.analysis.phase.fit import SineFit
from myophase.analysis.phase.significance import significance
from myophase.analysis.phase.stretches import SETTLE_S, Span, fit_stretches
from myophase.arrays import checked_signal, quality_warnings
from myophase.errors import InputError


@dataclass(frozen=True)
class TravelTime:
    """A positive delay means that the second electrode lags. NaN if no trial responds at both."""

    delay_s: float
    error_s: float
    interval_s: tuple[float, float]
    """95 %."""
    period_s: float
    """The true delay may differ by any whole number of these."""
    trials_used: int
    distance_m: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def speed_m_per_s(self) -> float:
        """Signed like the delay. NaN without a distance, or if the delay may be zero."""
        return self._speed(self.delay_s)

    @property
    def speed_interval_m_per_s(self) -> tuple[float, float]:
        return self._speed(self.interval_s[1]), self._speed(self.interval_s[0])

    def _speed(self, delay_s: float) -> float:
        low, high = self.interval_s
        return self.distance_m / delay_s if self.distance_m and low * high > 0 else math.nan


def travel_time(
    first: ArrayLike,
    second: ArrayLike,
    rate_hz: float,
    flicker_hz: float,
    trials: Sequence[Span] | None = None,
    *,
    distance_m: float | None = None,
    level: float = 0.05,
    settle_s: float = SETTLE_S,
) -> TravelTime:
    """Return the phase difference over ω, from the trials in which both electrodes respond.

    The signals are sampled together. Noise that they share cancels, in the error too.
    """
    checked_flicker(flicker_hz, rate_hz)
    if distance_m is not None:
        checked_positive(distance_m, "the distance")
    names = ("the first electrode", "the second electrode")
    pair = [checked_signal(*each) for each in zip((first, second), names, strict=True)]
    if pair[0].size != pair[1].size:
        raise InputError(
            f"both electrodes need the same samples; got {pair[0].size} and {pair[1].size}."
        )
    warnings = [*quality_warnings(pair[1], names[1]), *mains_warnings(flicker_hz)]
    missing = np.isnan(pair[0] + pair[1])
    found = []
    for values in pair:
        shared = np.where(missing, np.nan, values)
        stretches, notes = fit_stretches(shared, rate_hz, flicker_hz, trials, settle_s)
        fits = {i: stretch.fit for i, stretch in enumerate(stretches) if stretch.fit}
        tests = significance(list(fits.values()))
        found.append({i: fits[i] for i, t in zip(fits, tests, strict=True) if t.p_value < level})
        warnings += notes
    rows = [_difference(fit, found[1][i]) for i, fit in found[0].items() if i in found[1]]

    delay_s = error_s = reach_s = math.nan
    if rows:
        angle, error, freedom = _combined(*np.array(rows).T)
        delay_s, error_s = angle / (2 * np.pi * flicker_hz), error / (2 * np.pi * flicker_hz)
        reach_s = float(stdtrit(freedom, 0.975)) * error_s
        warnings.append(
            f"the travel time is known only up to whole periods of {1000 / flicker_hz:.4g} ms; "
            "the one nearest to zero is given."
        )
        if distance_m and abs(delay_s) <= reach_s:
            warnings.append("the travel time does not differ from zero, so there is no speed.")
    else:
        warnings.append("no trial shows a response at both electrodes, so there is no travel time.")
    interval_s = (delay_s - reach_s, delay_s + reach_s)
    unique = tuple(dict.fromkeys(warnings))
    return TravelTime(delay_s, error_s, interval_s, 1 / flicker_hz, len(rows), distance_m, unique)


def _difference(first: SineFit, second: SineFit) -> tuple[float, float, float]:
    """Return one trial's phase difference, its variance, and that variance's degrees of freedom."""
    # Noise moves the difference as it moves these neighbours.
    moved = first.neighbours / first.phasor - second.neighbours / second.phasor
    variance = max(float(np.mean(np.abs(moved) ** 2)) * first.variance, 1e-24)
    angle = float(np.angle(first.phasor / second.phasor))
    return angle, variance, 2 * first.independence * moved.size


def _combined(
    angles: ArrayLike, variances: ArrayLike, freedoms: ArrayLike
) -> tuple[float, float, float]:
    """Return the weighted circular mean, its standard error, and the degrees of freedom."""
    angles, weights = np.asarray(angles), 1 / np.asarray(variances)
    centre = np.angle(weights @ np.exp(1j * angles))
    mean = centre + weights @ wrapped(angles - centre) / weights.sum()
    error, freedom = weights.sum() ** -0.5, np.sum(freedoms)
    if angles.size > 1:
        # Where trials scatter more than their noise explains, the scatter sets the error.
        excess = weights @ wrapped(angles - mean) ** 2 / (angles.size - 1)
        if excess > 1:
            error *= math.sqrt(excess)
            freedom = min(freedom, (angles.size - 1) / (1 - 1 / excess) ** 2)
    return float(wrapped(mean)), float(error), float(freedom)
