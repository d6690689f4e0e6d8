"""The multiplier from the decay of deviations between two lags that measurement noise spares."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from myophase.analysis.cycles import Cycles
from myophase.analysis.floquet.deviation import PHASES, Portrait, portrait, without_trend
from myophase.analysis.floquet.regression import Blocks, Fit, detrended, regress, shifted
from myophase.analysis.floquet.result import Estimate, LagRatio
from myophase.arrays import Floats

# Window and lag, in cycles. A short lag is more precise; a long one is safer from filtered noise
# and from parts of the movement that settle quickly.
_SCALES = ((1 / 8, 1 / 8), (1 / 6, 1 / 4), (1 / 4, 1 / 2), (1 / 4, 1.0))
_USUAL = 1
_RESOLVED_CHANCE = 0.001
_STRONG = 0.6
_FAINT = 0.3
_SLOW_CYCLES = 8
_MAX_SIZE_VARIATION = 0.3
_NO_DECAY = (
    "the deviations follow a fixed pattern and do not decay, as with hum, a second rhythm or a "
    "generated signal."
)


@dataclass(frozen=True, eq=False)
class LagAnalysis:
    estimate: Estimate
    portrait: Portrait
    lags: tuple[LagRatio, ...] = ()


def lag_multiplier(values: Floats, rate_hz: float, cycles: Cycles, seed: int) -> LagAnalysis:
    level = without_trend(values, rate_hz, cycles)
    portraits = {w: portrait(level, rate_hz, cycles, w) for w in dict(_SCALES)}
    usual = portraits[_SCALES[_USUAL][0]]
    if reason := _unusable(values, usual):
        return LagAnalysis(Estimate(reason=reason), usual)

    lags, fits = [], []
    for window, lag in _SCALES:
        deviations = portraits[window].deviations
        # At a low rate the window is wider, and interpolation adds a sample to it.
        clear = portraits[window].window + 1 / (cycles.period_s * rate_hz)
        steps = round(PHASES * max(lag, clear))
        lags.append(steps / PHASES)
        fits.append(regress(deviations, shifted(deviations, -steps), lags[-1]))
    if fits[_USUAL].chance > _RESOLVED_CHANCE:
        reason = (
            f"in these {len(cycles)} cycles no deviation can be followed for even "
            f"{lags[_USUAL]:.2g} of a cycle. Either the deviations are measurement noise, or the "
            "multiplier is too near 0 to be seen. More cycles or a quieter sensor may help."
        )
        return LagAnalysis(Estimate(reason=reason), usual)

    blocks = Blocks(len(usual.deviations), seed)
    chosen = _choose(fits, blocks)
    ratios = tuple(
        LagRatio(lag, fit.multiplier, blocks.interval(fit), fit is chosen)
        for lag, fit in zip(lags, fits, strict=True)
        if fit.chance <= _RESOLVED_CHANCE or fit is chosen
    )
    low, high = blocks.interval(chosen)
    if low < -1 and high > 1:
        reason = "its interval holds every value from −1 to 1. Record more cycles."
        return LagAnalysis(Estimate(reason=reason), usual, ratios)
    # A movement that stayed near its cycle cannot have been unstable.
    if low > 1 or high < -1:
        return LagAnalysis(Estimate(reason=_NO_DECAY), usual, ratios)

    warnings = []
    last = fits[-1]
    disagrees = _differs(last, chosen, blocks)
    if disagrees or _wanders(usual.deviations, chosen, blocks):
        warning = (
            "one multiplier describes this movement poorly: part of each deviation fades at "
            "another rate, as with slow drift of the movement or of the sensor."
        )
        if disagrees:
            low, high = min(low, max(last.multiplier, -1.0)), max(high, min(last.multiplier, 1.0))
            warning += (
                f" At a lag of a whole cycle the ratio is {last.multiplier:.2f}, and the interval "
                "is widened towards it."
            )
        warnings.append(warning)
    if fits[_USUAL].strength < _FAINT and low < 0 < high:
        warnings.append(
            "deviations fade within a fraction of a cycle. So does low-pass filtered sensor "
            "noise: use the unfiltered signal if there is one."
        )
    return LagAnalysis(
        Estimate(chosen.multiplier, (low, high), None, tuple(warnings)), usual, ratios
    )


def _choose(fits: list[Fit], blocks: Blocks) -> Fit:
    """Take the usual lag, unless its instrument is weak or a longer lag contradicts it."""
    # The last lag only checks: what outlasts a whole cycle in people is mostly drift.
    offered = fits[:-1]
    chosen = fits[_USUAL]
    if chosen.strength < _STRONG:
        # Weak from fast decay, the shortest is best; weak from noise, the widest window is.
        best = max(fit.strength for fit in offered)
        chosen = [fit for fit in offered if fit.strength >= 0.85 * best][-1]
    for longer in offered[offered.index(chosen) + 1 :]:
        if _differs(longer, chosen, blocks):
            chosen = longer
    return chosen


def _differs(longer: Fit, shorter: Fit, blocks: Blocks) -> bool:
    """Whether a longer lag resolves a multiplier too, and one that chance cannot reconcile."""
    margin = blocks.margin(longer.influence - shorter.influence, 0.99)
    gap = abs(longer.multiplier - shorter.multiplier)
    return longer.chance <= _RESOLVED_CHANCE and gap > max(margin, 0.03)


def _wanders(deviations: Floats, fit: Fit, blocks: Blocks) -> bool:
    """Whether the mean of earlier cycles predicts what the multiplier leaves unexplained."""
    centred = detrended(deviations, np.isfinite(deviations))
    past = sum(shifted(centred, -PHASES * back) for back in range(1, _SLOW_CYCLES + 1))
    products = np.nansum(past * (shifted(centred, PHASES) - fit.multiplier * centred), axis=1)
    # The multiplier was fitted to the same data, which takes up part of the products' scatter.
    influence = products - products.mean() - np.nansum(past * centred) * fit.influence
    return bool(products.sum() > blocks.margin(influence))


def _unusable(values: Floats, seen: Portrait) -> str | None:
    """Name what keeps these deviations from being small random pushes off a cycle."""
    # A median, so that one transient at the start of a noiseless run does not count as noise.
    changes = np.abs(np.diff(seen.deviations, axis=0))
    spread = np.median(changes[np.isfinite(changes)]) if np.isfinite(changes).any() else 0.0
    step = np.diff(np.unique(values[np.isfinite(values)])).min()
    if spread < max(step / np.sqrt(12), 3e-4 * seen.states[..., 0].std()):
        return (
            "most cycles are the same to within the signal's resolution, so there is no deviation "
            "whose decay could be followed."
        )
    if seen.size_variation > _MAX_SIZE_VARIATION:
        return (
            f"the size of the swings varies by {seen.size_variation:.0%}, as in a resonance driven "
            "by noise, so there is no one cycle to return to. Select a steadier stretch."
        )
    centred = detrended(seen.deviations, np.isfinite(seen.deviations))
    size = 2 * len(centred)
    echo = fft.irfft((np.abs(fft.rfft(centred, size, axis=0)) ** 2).sum(axis=1), size)
    lags = np.arange(len(centred) // 3 + 1)
    echo = echo[lags] / echo[0] / (1 - lags / len(centred))
    # A random deviation is forgotten for good; a pattern comes back.
    returned = echo - np.minimum.accumulate(echo) > 0.5
    if (returned & (echo > 0.9) & (lags >= _SLOW_CYCLES)).any():
        return _NO_DECAY
    return None
