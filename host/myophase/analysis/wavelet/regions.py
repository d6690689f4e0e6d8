"""Where two sets of patterns differ, with the chance of any false region controlled."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.special import stdtrit

from myophase.analysis.wavelet.patterns import Patterns
from myophase.analysis.wavelet.remix import p_values
from myophase.arrays import Bools, Floats
from myophase.errors import InputError

REGION_TESTS = ("max", "cluster")
_CLUSTER_FORMING_P = 0.01
# Each pixel is averaged with this share of the pattern to either side. Single pixels are so noisy
# that most changes which the distance finds could otherwise not be placed.
_REACH = 0.02
_PIXELS_AT_ONCE = 250_000
# Neighbours in band and in time, never from one remix to the next.
_NEIGHBOURS = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))


@dataclass(frozen=True)
class Region:
    start: float
    end: float
    """In the patterns' `time_unit`."""
    low_hz: float
    high_hz: float
    """The centres of the lowest and the highest band."""
    ratio: float
    """B's mean intensity over A's. It errs away from 1, since the region was picked for it."""
    p_value: float


def pixel_p_values(images: Floats, members: Bools, test: str) -> Floats:
    """Return each pixel's family-wise p-value: its own for `max`, its cluster's for `cluster`."""
    if test not in REGION_TESTS:
        raise InputError(f"the region test must be {' or '.join(REGION_TESTS)}; got {test!r}.")
    pixels = _standardised(images)
    if test == "max":
        true = np.abs(next(_correlations(pixels, members[:1]))[0])
        largest = [np.abs(r).max(axis=(1, 2)) for r in _correlations(pixels, members[1:])]
    else:
        freedom = len(images) - 2
        t = stdtrit(freedom, 1 - _CLUSTER_FORMING_P / 2)
        threshold = float(t / np.sqrt(t**2 + freedom))
        true = _masses(next(_correlations(pixels, members[:1])), threshold)[0]
        largest = [
            _masses(r, threshold).max(axis=(1, 2)) for r in _correlations(pixels, members[1:])
        ]
    return p_values(true.astype(np.float64), np.concatenate(largest))


def regions(a: Patterns, b: Patterns, p_image: Floats, alpha: float) -> tuple[Region, ...]:
    """Describe each connected significant part of the image, the surest first."""
    mean_a, mean_b = a.mean, b.mean
    half_step = (a.times[1] - a.times[0]) / 2
    found = []
    for side in (mean_b > mean_a, mean_b <= mean_a):
        labels, _ = ndimage.label((p_image <= alpha) & side)
        for label, (bands, times) in enumerate(ndimage.find_objects(labels), start=1):
            inside = labels == label
            found.append(
                Region(
                    start=round(float(a.times[times][0] - half_step), 9),
                    end=round(float(a.times[times][-1] + half_step), 9),
                    low_hz=float(a.centres_hz[bands][0]),
                    high_hz=float(a.centres_hz[bands][-1]),
                    ratio=float(mean_b[inside].sum() / max(mean_a[inside].sum(), 1e-300)),
                    p_value=float(p_image[inside].min()),
                )
            )
    return tuple(sorted(found, key=lambda region: (region.p_value, region.start)))


def _standardised(images: Floats) -> NDArray[np.float32]:
    """Return each pixel's deviations from its mean over the cycles, scaled to length 1."""
    # Intensity is about exponentially distributed; its cube root is close to normal.
    pixels = np.cbrt(images)
    # Pixels of pure rounding error must not be scaled up to count as much as the rest.
    floor = 1e-3 * pixels.max()
    width = 2 * round(_REACH * images.shape[2]) + 1
    pixels = ndimage.uniform_filter1d(pixels, width, axis=2)
    pixels -= pixels.mean(axis=0)
    return (pixels / np.maximum(np.linalg.norm(pixels, axis=0), floor)).astype(np.float32)


def _correlations(pixels: NDArray[np.float32], members: Bools) -> Iterator[NDArray[np.float32]]:
    """Yield, for batches of groupings, each pixel's correlation with membership.

    It ranks groupings exactly as the two-sample t statistic does, and is one matrix product.
    """
    share = members[0].mean()
    length = np.sqrt(len(pixels) * share * (1 - share))
    batch = max(1, _PIXELS_AT_ONCE // pixels[0].size)
    for first in range(0, len(members), batch):
        contrasts = (members[first : first + batch] - share) / length
        yield np.tensordot(contrasts.astype(np.float32), pixels, axes=1)


def _masses(correlations: NDArray[np.float32], threshold: float) -> Floats:
    """Give each pixel the summed strength of the cluster of one sign that it is in."""
    masses = np.zeros(correlations.shape)
    for beyond in (correlations > threshold, correlations < -threshold):
        where = np.flatnonzero(beyond)
        labels = ndimage.label(beyond, _NEIGHBOURS)[0].ravel()[where]
        masses.ravel()[where] = np.bincount(labels, np.abs(correlations.ravel()[where]))[labels]
    return masses
