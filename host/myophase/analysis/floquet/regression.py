"""Regression of a deviation on the one a cycle earlier, pooled over phases, with its error."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from myophase.arrays import Bools, Floats

_RESAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Fit:
    multiplier: float
    influence: Floats
    """Each cycle's share of the estimate's error."""
    strength: float
    """The correlation of the instrument with the deviation, as an RMS over phases."""
    chance: float
    """How often unrelated deviations would reach that strength."""


class Blocks:
    """Resamples runs of neighbouring cycles, which keeps their dependence."""

    def __init__(self, count: int, seed: int) -> None:
        self._length = round(1.2 * count ** (1 / 3))
        draws = count // self._length
        self._starts = np.random.default_rng(seed).integers(count, size=(_RESAMPLES, draws))
        # Overlapping blocks are worth half as many again as separate ones.
        self._freedom = 1.5 * (draws - 1)
        self._scale = np.sqrt(count / (self._length * (draws - 1)))

    def margin(self, influence: Floats, confidence: float = 0.95) -> float:
        """Return the half width of the two-sided interval of an estimate with this influence."""
        blocks = np.sum([np.roll(influence, -k) for k in range(self._length)], axis=0)
        error = self._scale * blocks[self._starts].sum(axis=1).std()
        return float(special.stdtrit(self._freedom, 0.5 + confidence / 2) * error)

    def interval(self, fit: Fit) -> tuple[float, float]:
        # Blocks understate the error of a short series with a long memory. This factor restores
        # 95 % on first-order autoregressions of 20 to 300 cycles.
        shortness = (1 + 2 * min(abs(fit.multiplier), 1)) / np.sqrt(fit.influence.size)
        margin = self.margin(fit.influence) * float(1 + shortness)
        return fit.multiplier - margin, fit.multiplier + margin


def shifted(deviations: Floats, steps: int) -> Floats:
    """Return the deviation `steps` phases later (earlier if negative); NaN beyond the ends."""
    reach = abs(steps)
    padded = np.pad(deviations.ravel(), reach, constant_values=np.nan)
    return padded[reach + steps :][: deviations.size].reshape(deviations.shape)


def detrended(values: Floats, known: Bools) -> Floats:
    """Take a straight line out of each column. What is not known becomes 0."""
    count = np.maximum(known.sum(axis=0), 1)
    rows = np.arange(len(values))[:, None] * known
    rows = (rows - rows.sum(axis=0) / count) * known
    values = np.where(known, values, 0.0)
    slope = (rows * values).sum(axis=0) / np.maximum((rows**2).sum(axis=0), 1)
    return (values - values.sum(axis=0) / count - slope * rows) * known


def _norms(columns: Floats) -> Floats:
    norms = np.linalg.norm(columns, axis=0)
    return np.where(norms > 0, norms, np.inf)


def regress(deviations: Floats, instrument: Floats, lag_cycles: float) -> Fit:
    """Solve Σ z (next − λ now) = 0, where z is the instrument scaled to predict `now`.

    What pushes the movement after z, and the measurement noise of `now`, are unrelated to z, so
    neither biases λ. Scaling z phase by phase makes the sign of a deviation immaterial.
    """
    later = shifted(deviations, deviations.shape[1])
    known = np.isfinite(deviations + later + instrument)
    now, later, earlier = (detrended(v, known) for v in (deviations, later, instrument))
    size = _norms(now)
    now, later, earlier = now / size, later / size, earlier / _norms(earlier)
    correlations = (earlier * now).sum(axis=0)
    power = float(correlations @ correlations)
    if power == 0:
        return Fit(0.0, np.zeros(len(deviations)), 0.0, 1.0)
    predicted = earlier * correlations
    slope = float((predicted * later).sum() / power)
    influence = (predicted * (later - slope * now)).sum(axis=1) / power

    count = float(known.sum(axis=0).mean())
    # Neighbouring phases are alike, so the sum of squares is a scaled χ² with fewer degrees.
    overlap = (earlier.T @ earlier) * (now.T @ now)
    scale = (overlap**2).sum() / np.trace(overlap)
    chance = special.chdtrc(np.trace(overlap) / scale, max(count - 2, 0) * power / scale)
    # A short series regressed on its own past, less its mean and trend, seems to decay too fast:
    # by (2 + 4 λ) / N in least squares, and in simulations by 1 + lag times that.
    gain = (1 + lag_cycles) / max(count - 4, 1)
    strength = float(np.sqrt(power / correlations.size))
    return Fit(slope + (2 + 4 * slope) * gain, influence * (1 + 4 * gain), strength, float(chance))
