"""Choosing mains, whitening and smoothing by cross-validation within the training trial."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from myophase.analysis.force.curves import Shape, fit_muscles, net_force
from myophase.analysis.force.envelope import BLOCKS_PER_S, WHITENING_HZ
from myophase.analysis.force.estimator import smoothed
from myophase.arrays import Floats

Dynamics = tuple[float, ...]

# rise_s, fall_s, release and lag_s. The device's own fit walks the same grid from the same start.
GRID = (
    (0.05, 0.1, 0.18, 0.3, 0.45),
    (0.05, 0.1, 0.18, 0.3, 0.6),
    (0, 0.5, 1),
    (0, 0.035, 0.08, 0.16),
)
START = (0.18, 0.18, 0.5, 0.035)
# A smaller gain is within the noise of a 30 s trial, and the start is the safer guess.
MIN_GAIN = 0.02
# Mains and whitening also guard against hum that comes later, so only a clear gain overrules them.
_CLEAR_GAIN = 0.1

_FOLDS = 4
# Folds take turns in stretches of a second: long enough to be nearly independent, and short enough
# that each fold sees every level of force. Holding out whole contractions tests extrapolation.
_STRETCH_BLOCKS = BLOCKS_PER_S
_MAX_BLOCKS = 4096
_HUBER_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Problem:
    """Block amplitudes (muscle, block), tared force, and each muscle's signed maximal force."""

    amplitudes: Floats
    force: Floats
    limits: Floats

    def levels(self, dynamics: Dynamics) -> Floats:
        """Return the smoothed amplitudes at the blocks that have a force."""
        levels = np.array([smoothed(row, *dynamics) for row in self.amplitudes])
        return levels[:, np.isfinite(self.force)]

    @property
    def known_force(self) -> Floats:
        return self.force[np.isfinite(self.force)]

    def cross_validated_rmse(self, model: str, dynamics: Dynamics) -> float:
        levels = self.levels(dynamics)
        tops = levels.max(axis=1)
        folds = np.arange(levels.shape[1]) // min(_STRETCH_BLOCKS, levels.shape[1] // 12) % _FOLDS
        step = -(-folds.size // _MAX_BLOCKS)
        levels, force, folds = levels[:, ::step], self.known_force[::step], folds[::step]
        error = np.empty(force.size)
        for fold in range(_FOLDS):
            held = folds == fold
            shapes = fit_muscles(model, levels, force, 1.0 - held, tops, self.limits)
            error[held] = net_force(shapes, levels[:, held], self.limits) - force[held]
        return float(np.sqrt(np.mean(error**2)))

    def best_dynamics(self, model: str) -> tuple[Dynamics, float]:
        """Change one value at a time for as long as that clearly helps."""
        score = cache(lambda dynamics: self.cross_validated_rmse(model, dynamics))
        best: Dynamics = START
        for _ in range(2):
            for i, values in enumerate(GRID):
                other = min(((*best[:i], value, *best[i + 1 :]) for value in values), key=score)
                if score(other) < (1 - MIN_GAIN) * score(best):
                    best = other
        return best, score(best)

    def shapes(self, model: str, dynamics: Dynamics) -> list[Shape]:
        return robust_shapes(model, self.levels(dynamics), self.known_force, self.limits)


def best_mains(problem: Callable[[int, float], Problem], model: str, likely_hz: int) -> int:
    """Keep the likely mains frequency unless the other is clearly better."""
    other_hz = 60 if likely_hz == 50 else 50
    likely, other = (
        problem(hz, WHITENING_HZ).cross_validated_rmse(model, START) for hz in (likely_hz, other_hz)
    )
    return other_hz if other < (1 - _CLEAR_GAIN) * likely else likely_hz


def best_path(
    problem: Callable[[int, float], Problem], model: str, mains_hz: int
) -> tuple[float, Dynamics]:
    """Return the whitening corner, 0 if plain EMG is clearly better, and the smoothing for it."""
    white, plain = (problem(mains_hz, hz).best_dynamics(model) for hz in (WHITENING_HZ, 0.0))
    return (0.0, plain[0]) if plain[1] < (1 - _CLEAR_GAIN) * white[1] else (WHITENING_HZ, white[0])


def robust_shapes(model: str, levels: Floats, force: Floats, limits: Floats) -> list[Shape]:
    """Fit by least squares, with Huber's weights for errors beyond 15 % of the force's range."""
    weights = np.ones(force.size)
    threshold = _HUBER_SHARE * np.ptp(force)
    for _ in range(3):
        shapes = fit_muscles(model, levels, force, weights, levels.max(axis=1), limits)
        error = np.abs(net_force(shapes, levels, limits) - force)
        weights = threshold / np.maximum(error, threshold)
    return shapes
