"""How likely the power at the flicker is without a response, in noise of unknown colour.

Dividing by the mean of the neighbouring bins (an F test) is right only where the spectrum is
straight; on top of the alpha peak it flags several times too many. So the test is made under
many shapes of spectrum, and its p-values are averaged with each shape's probability given the
neighbours. Trials share the shape, and the level only as far as they agree on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma, softmax

from myophase.analysis.phase.fit import SineFit
from myophase.analysis.phase.spectra import Shapes, power_laws, with_alpha
from myophase.arrays import Bools, Floats

_ALPHA_REACH_HZ = (4.0, 16.0)  # further from alpha, a power law alone describes the band
_LINE_FACTOR = 10.0  # noise is this far above its mean once in 22,000 bins
_SHARP_BELIEF = 0.05  # with so much on one shape, the data resolve more than the grid does
_SHAPES_WORTH_BINS = 40.0  # the shapes are trusted to about 15 %, as the mean of so many bins is
_MIN_TRIALS_TO_POOL = 8
_LEAST_SPREAD = 0.02  # of the levels' logarithms; a few dozen trials cannot show less


@dataclass(frozen=True)
class Significance:
    p_value: float
    noise_power: float
    """At the flicker, on the scale of `SineFit.power`."""


@dataclass(frozen=True, eq=False)
class _Noise:
    """The neighbours of one fit that count as noise."""

    fit: SineFit
    kept: Bools

    def levels(self, shapes: Shapes) -> Floats:
        """Return the noise power at the flicker that each shape implies."""
        power = self.kept * np.abs(self.fit.neighbours) ** 2
        floor = max(1e-24 * self.fit.power, 1e-300)  # a noiseless sine leaves nothing
        return np.maximum(shapes.tables(self.fit)[0] @ power / self.kept.sum(), floor)

    def whitened(self, shapes: Shapes, belief: Floats) -> Floats:
        return np.asarray(np.abs(self.fit.neighbours) ** 2 * (belief @ shapes.tables(self.fit)[0]))

    def without_lines(self, shapes: Shapes, belief: Floats) -> "_Noise":
        """Drop the bins that hold a line, such as hum or another flicker, or lie next to one."""
        power, bins = self.whitened(shapes, belief), self.fit.bins
        lines = bins[power > _LINE_FACTOR * np.median(power) / np.log(2)]
        kept = self.kept & (np.abs(np.subtract.outer(bins, lines)) > 1).all(axis=1)
        return replace(self, kept=kept) if kept.sum() >= max(4, bins.size / 2) else self


def significance(fits: Sequence[SineFit]) -> list[Significance]:
    """Test fits that were made at one frequency, on one electrode."""
    near_alpha = _ALPHA_REACH_HZ[0] <= fits[0].flicker_hz <= _ALPHA_REACH_HZ[1]
    shapes = with_alpha() if near_alpha else power_laws()
    # A real response wanders, and so spills into the nearest bins. They are left out unless they
    # are needed to find a peak.
    noises = [_Noise(f, (np.abs(f.bins) > 1) | near_alpha | (f.bins.size < 8)) for f in fits]
    belief = _belief(noises, shapes)
    noises = [noise.without_lines(shapes, belief) for noise in noises]
    belief = _belief(noises, shapes)
    if belief.max() > _SHARP_BELIEF and shapes.has_peak(best := int(belief.argmax())):
        shapes = shapes.around(best)
        belief = _belief(noises, shapes)

    misfit = _misfit(noises, shapes, belief) if near_alpha else 1.0
    own = np.array([belief @ noise.levels(shapes) for noise in noises])
    pooled, counts = _pooled(own, np.array([n.fit.independence * n.kept.sum() for n in noises]))
    results = []
    for noise, factor, count in zip(noises, misfit * pooled / own, counts, strict=True):
        levels = factor * noise.levels(shapes)
        tails = np.exp(-count * np.log1p(noise.fit.power / (count * levels)))  # of F(2, 2 count)
        results.append(Significance(min(float(belief @ tails), 1.0), float(belief @ levels)))
    return results


def _belief(noises: Sequence[_Noise], shapes: Shapes) -> Floats:
    """Return each shape's probability: the Whittle likelihood, with the levels integrated out."""
    score = shapes.log_prior.copy()
    for noise in noises:
        cost = noise.kept.sum() * np.log(noise.levels(shapes))
        score -= noise.fit.independence * (cost + shapes.tables(noise.fit)[1] @ noise.kept)
    return np.asarray(softmax(score), dtype=np.float64)


def _misfit(noises: Sequence[_Noise], shapes: Shapes, belief: Floats) -> float:
    """Return the power in the nearest bins over what the shapes predict: none fits exactly."""
    total = count = _SHAPES_WORTH_BINS
    for noise in noises:
        power = noise.whitened(shapes, belief)
        if level := power[noise.kept].mean():
            nearest = noise.kept & (np.abs(noise.fit.bins) <= 2)
            total += power[nearest].sum() / level
            count += nearest.sum()
    return float(total / count)


def _pooled(levels: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Draw the trials' noise levels together as far as they agree; return their worth in bins.

    The levels are taken to come from an inverse gamma distribution, fitted by its log moments.
    """
    if levels.size < _MIN_TRIALS_TO_POOL:
        return levels, counts
    logarithms = np.log(levels) - digamma(counts) + np.log(counts)
    spread = logarithms.var(ddof=1) - polygamma(1, counts).mean()
    if spread > 1:
        return levels, counts
    worth = 0.5 + 1 / max(spread, _LEAST_SPREAD)  # inverts the trigamma function
    common = np.exp(logarithms.mean() + digamma(worth) - np.log(worth))
    return (worth * common + counts * levels) / (worth + counts), worth + counts
