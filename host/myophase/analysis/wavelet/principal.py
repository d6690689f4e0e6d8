"""The main ways in which cycles differ from their mean, and whether these drift."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from myophase.analysis.group import holm
from myophase.analysis.wavelet.patterns import Patterns
from myophase.arrays import Floats
from myophase.errors import InputError

MIN_CYCLES = 4


@dataclass(frozen=True, eq=False)
class PrincipalPatterns:
    patterns: Floats
    """Component × band × time, each of length 1 and with a positive sum."""
    scores: Floats
    """Cycle × component, as a share of the mean pattern's length."""
    explained: Floats
    """Each component's share of the variance between cycles."""
    cycle_numbers: Floats
    """From 1; a cycle that was left out keeps its number."""
    slopes_per_cycle: Floats
    p_values: Floats
    """Of each slope, corrected for the number of components."""
    warnings: tuple[str, ...] = ()


def principal_patterns(patterns: Patterns, components: int = 3) -> PrincipalPatterns:
    """Decompose the cycles' deviations by SVD, and fit a line to each score over the cycles."""
    if patterns.cycles < MIN_CYCLES or components < 1:
        raise InputError(
            f"principal patterns need at least {MIN_CYCLES} cycles and 1 component; "
            f"got {patterns.cycles} and {components}."
        )
    mean = patterns.mean
    deviations = (patterns.values - mean).reshape(patterns.cycles, -1) / np.linalg.norm(mean)
    _, sizes, axes = np.linalg.svd(deviations, full_matrices=False)
    # Identical cycles still differ by rounding, which is no pattern.
    count = min(components, int(np.count_nonzero(sizes > 1e-9)))
    axes = axes[:count] * np.where(axes[:count].sum(axis=1, keepdims=True) < 0, -1, 1)
    scores = deviations @ axes.T
    steps = np.diff(patterns.starts_s)
    numbers = np.cumsum(np.r_[1, np.maximum(np.round(steps / np.median(steps)), 1)])
    slopes, p_values = _trends(numbers, scores)
    return PrincipalPatterns(
        patterns=axes.reshape(count, *mean.shape),
        scores=scores,
        explained=sizes[:count] ** 2 / np.sum(sizes**2),
        cycle_numbers=numbers,
        slopes_per_cycle=slopes,
        p_values=holm(p_values),
    )


def _trends(numbers: Floats, scores: Floats) -> tuple[Floats, Floats]:
    centred = numbers - numbers.mean()
    slopes = centred @ scores / (centred @ centred)
    residuals = scores - np.outer(centred, slopes)
    scatter = np.maximum(np.sum(residuals**2, axis=0), np.finfo(float).tiny)
    # Neighbouring cycles resemble each other, and so count for less than independent ones.
    memory = np.clip(np.sum(residuals[1:] * residuals[:-1], axis=0) / scatter, 0, 1)
    freedom = np.maximum(numbers.size * (1 - memory) / (1 + memory) - 2, 1)
    errors = np.sqrt(scatter / freedom / (centred @ centred))
    return slopes, 2 * stdtr(freedom, -np.abs(slopes) / errors)
