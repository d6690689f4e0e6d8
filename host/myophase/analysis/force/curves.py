"""The four models of force against amplitude, each monotone over the trained range."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from myophase.arrays import Floats

# Each is offset + gain * shape(x, bend), with x from 0 to 1 over the trained range. The bends
# searched keep the shape rising there.
_SHAPES: dict[str, tuple[Callable[[Floats, Floats], Floats], Floats]] = {
    "linear": (lambda x, b: x + 0 * b, np.zeros(1)),
    "quadratic": (lambda x, b: (1 - b) * x + b * x * x, np.linspace(-1, 1, 21)),
    "exponential": (lambda x, b: np.expm1(b * x), np.geomspace(0.1, 5, 12)),
    "saturating": (lambda x, b: -np.expm1(-b * x), np.array([0.1, *np.geomspace(0.4, 8, 19)])),
}
MODELS = tuple(_SHAPES)

_KNOTS = 12
_REACH = 4.0  # how many trained ranges the tangent is followed for


@dataclass(frozen=True)
class Shape:
    """A fitted model: offset + gain * shape(amplitude / top, bend), between 0 and `limit`."""

    model: str
    top: float
    bend: float
    gain: float
    offset: float
    limit: float

    def __call__(self, amplitude: Floats) -> Floats:
        """Return the force. Beyond `top` the curve follows its tangent, so it never turns back."""
        shape, bend = _SHAPES[self.model][0], np.array(self.bend)
        x = np.minimum(amplitude / self.top, _REACH)
        near, end = shape(np.array([0.999, 1.0]), bend)
        value = shape(np.minimum(x, 1), bend) + np.maximum(x - 1, 0) * (end - near) / 0.001
        return np.clip(self.offset + self.gain * value, 0, self.limit)

    def knots(self) -> tuple[Floats, Floats]:
        """Return a polyline that follows the curve, closest where a saturating one bends most."""
        grid = self.top * np.linspace(0, _REACH, 8001)
        force = self(grid)
        start = grid[max(int(np.searchsorted(force, 0, "right")) - 1, 0)]
        stop = grid[np.searchsorted(force, force[-1])]
        start = min(start, stop)
        inner = start + (min(stop, self.top) - start) * np.linspace(0, 1, _KNOTS - 1) ** 1.3
        amplitude = np.sort(np.append(inner, stop))
        # No EMG means no force, whatever intercept the model has.
        return amplitude, np.append(0, self(amplitude[1:]))


def fit_shape(
    model: str, amplitude: Floats, force: Floats, weights: Floats, top: float, limit: float
) -> Shape:
    """Fit by weighted least squares: exactly for gain and offset, over a grid for the bend."""
    shape, bends = _SHAPES[model]
    basis = shape(np.minimum(amplitude / top, 1), bends[:, None])
    weights = weights / weights.sum()
    mean, mean_force = basis @ weights, force @ weights
    variance = np.maximum((basis * basis) @ weights - mean**2, 1e-12)
    covariance = np.maximum(basis @ (weights * (force - mean_force)), 0)
    best = int(np.argmax(covariance**2 / variance))
    gain = covariance[best] / variance[best]
    offset = mean_force - gain * mean[best]
    return Shape(model, top, float(bends[best]), float(gain), float(offset), limit)


def fit_muscles(
    model: str,
    levels: Floats,
    force: Floats,
    weights: Floats,
    tops: Floats,
    limits: Floats,
    sweeps: int = 3,
) -> list[Shape]:
    """Fit each muscle to what the other leaves. A limit's sign is its muscle's direction."""
    signs = np.sign(limits)
    parts = np.array([sign * np.maximum(sign * force, 0) for sign in signs])
    # Crosstalk and co-contraction give the antagonist a pull, which the agonist must outweigh.
    reach = np.abs(limits) * len(levels)
    shapes: dict[int, Shape] = {}
    for _ in range(sweeps if len(levels) > 1 else 1):
        for i, level in enumerate(levels):
            target = signs[i] * (force - parts.sum(axis=0) + parts[i])
            shapes[i] = fit_shape(model, level, target, weights, tops[i], reach[i])
            parts[i] = signs[i] * shapes[i](level)
    return list(shapes.values())


def net_force(shapes: list[Shape], levels: Floats, limits: Floats) -> Floats:
    parts = np.array([shape(level) for shape, level in zip(shapes, levels, strict=True)])
    return np.clip(np.sign(limits) @ parts, min(limits.min(), 0), max(limits.max(), 0))
