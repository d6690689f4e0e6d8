"""Epanechnikov kernel sums on a grid: bin the samples finely, then convolve."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from myophase.arrays import Floats, Ints
from myophase.errors import InputError

# Pieces this long stay in the processor's cache from one array operation to the next.
_CHUNK = 32768
# By dimension. A bin of a third of the bandwidth widens the kernel by 0.5 %.
_BINS_PER_BANDWIDTH = {1: 24.0, 2: 3.0, 3: 2.5}
_MAX_BINS = {1: 100_000, 2: 700, 3: 100}


def chunks(start: int, stop: int) -> Iterator[slice]:
    return (slice(low, min(low + _CHUNK, stop)) for low in range(start, stop, _CHUNK))


def describe(states: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return least, greatest, mean and covariance of states (dimension, sample), none missing."""
    dimensions, samples = states.shape
    # Sums about a typical value do not cancel, whatever the offset.
    origin = np.median(states[:, :: 1 + samples // 1000], axis=1)
    low, high = np.full(dimensions, np.inf), np.full(dimensions, -np.inf)
    sums, products = np.zeros(dimensions), np.zeros((dimensions, dimensions))
    for part in chunks(0, samples):
        piece = np.subtract(states[:, part], origin[:, None], order="C")
        low, high = np.minimum(low, piece.min(axis=1)), np.maximum(high, piece.max(axis=1))
        sums += piece.sum(axis=1)
        products += [[row @ column for column in piece] for row in piece]
    mean = sums / samples
    return low + origin, high + origin, mean + origin, products / samples - np.outer(mean, mean)


def rule_of_thumb(covariance: Floats, samples: int) -> Floats:
    """Return the kernel's covariance H²: Silverman's rule in 1-D, Scott's above."""
    dimensions = len(covariance)
    deviation = np.sqrt(np.diag(covariance))
    if np.linalg.eigvalsh(covariance / np.outer(deviation, deviation))[0] < 1e-8:
        raise InputError(
            "one channel is a copy or a weighted sum of the others, so together they fill no "
            "area. Leave it out."
        )
    # Silverman's 1.364 δ₀, with δ₀ = (3 / (5 √5))^(1/5) for this kernel at unit variance.
    factor = 1.364 * (3 / 5**1.5) ** 0.2 if dimensions == 1 else 1.0
    return covariance * (factor * samples ** (-1 / (dimensions + 4))) ** 2


@dataclass(frozen=True, eq=False)
class KernelGrid:
    """Grid points, and around them the finer bins that reach as far as the kernel does."""

    axes: tuple[Floats, ...]
    kernel: Floats
    """Weights on the bins, 1 at the centre."""
    bin_width: Floats
    refinement: Ints
    margin: Ints
    shape: tuple[int, ...]
    resolved: bool
    """Whether the bins are narrower than the kernel, so that its shape is as asked."""

    @classmethod
    def around(
        cls, limits: Floats, points: Ints, kernel_covariance: Floats, *, refine: bool = True
    ) -> "KernelGrid":
        dimensions = len(points)
        precision = np.linalg.inv(kernel_covariance)
        spacing = (limits[:, 1] - limits[:, 0]) / (points - 1)
        # An oblique kernel is thinner across an axis than its shadow on that axis.
        thickness = 1 / np.sqrt(np.diag(precision))
        radius = np.sqrt((dimensions + 4) * np.diag(kernel_covariance))
        wanted = np.ceil(spacing / thickness * _BINS_PER_BANDWIDTH[dimensions]) if refine else 1
        affordable = _MAX_BINS[dimensions] // (points + 2 * radius / spacing)
        if np.any(2 * radius / spacing > 2 * _MAX_BINS[dimensions]):
            raise InputError(
                "the grid is far finer than the kernel is wide. Widen the limits, or lower the "
                "number of points or the bandwidth."
            )
        refinement = np.maximum(np.minimum(wanted, affordable), 1).astype(np.int64)
        width = spacing / refinement
        # The outermost bins lie beyond the kernel's reach and collect every sample further out.
        margin = (radius / width).astype(np.int64) + 1
        steps = [np.arange(-m, m + 1) * w for m, w in zip(margin, width, strict=True)]
        offsets = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)
        squared = np.sum(offsets @ precision * offsets, axis=-1)
        return cls(
            axes=tuple(np.linspace(a, b, n) for (a, b), n in zip(limits, points, strict=True)),
            kernel=np.maximum(1 - squared / (dimensions + 4), 0),
            bin_width=width,
            refinement=refinement,
            margin=margin,
            shape=tuple(int(n) for n in (points - 1) * refinement + 1 + 2 * margin),
            resolved=bool(np.all(width <= 1.5 * thickness)),
        )

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def kernel_volume(self) -> float:
        return float(self.kernel.sum() * self.bin_width.prod())

    def bins(self, states: Floats) -> Ints:
        """Return the flat index of the bin nearest to each of the states (dimension, sample)."""
        flat = self.bins_along(0, states[0])
        for axis in range(1, len(self.shape)):
            flat *= self.shape[axis]
            flat += self.bins_along(axis, states[axis])
        return flat

    def bins_along(self, axis: int, values: Floats) -> Ints:
        width = self.bin_width[axis]
        position = values - (self.axes[axis][0] - (self.margin[axis] + 0.5) * width)
        position *= 1 / width
        return np.clip(position, 0, self.shape[axis] - 1, out=position).astype(np.int64)

    def smooth(self, binned: Floats, power: int = 1) -> Floats:
        """Return Σ Kᵖ × weight at the grid points, for each row of binned weights."""
        size = self._transform_shape
        response = self._response if power == 1 else fft.rfftn(self.kernel**power, size)
        # The transform wraps around, but only into the margins, which are dropped.
        kept = tuple(
            slice(2 * margin, n, step)
            for margin, n, step in zip(self.margin, self.shape, self.refinement, strict=True)
        )
        sums = np.empty((len(binned), *(axis.size for axis in self.axes)))
        for row, weights in zip(sums, binned, strict=True):
            spectrum = fft.rfftn(weights.reshape(self.shape), size)
            row[...] = fft.irfftn(spectrum * response, size)[kept]
        return sums

    def probabilities(self, bins: Ints) -> Floats:
        """Return the kernel density of binned states at the grid points, scaled to sum to 1."""
        counts = np.bincount(bins, minlength=self.size).astype(np.float64)
        density = self.smooth(counts[None])[0]
        # The transform leaves rounding noise of either sign where there are no samples.
        density[density < 1e-9 * bins.size] = 0
        return density / max(density.sum(), 1e-9)

    @property
    def _transform_shape(self) -> list[int]:
        return [fft.next_fast_len(n, real=True) for n in self.shape]

    @cached_property
    def _response(self) -> np.ndarray:
        return fft.rfftn(self.kernel, self._transform_shape)
