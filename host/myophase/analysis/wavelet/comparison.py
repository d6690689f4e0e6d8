"""Do the patterns of two conditions differ, and where?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from myophase.analysis.group import holm
from myophase.analysis.wavelet import remix
from myophase.analysis.wavelet.events import UNLIKE_DURATIONS
from myophase.analysis.wavelet.patterns import Patterns
from myophase.analysis.wavelet.regions import Region, pixel_p_values, regions
from myophase.arrays import Bools, Floats
from myophase.errors import InputError

DEFAULT_REMIXES = 2000
_MAX_REMIXES = 100_000


@dataclass(frozen=True, eq=False)
class Comparison:
    a: Patterns
    b: Patterns
    relative_distance: float
    """|mean B − mean A| / |mean A|."""
    remixed: Floats
    """The relative distance of each remix."""
    p_value: float
    p_image: Floats
    """Band × time: family-wise p-values; all 1 where no region test was made."""
    alpha: float
    example_remix: Bools
    """Which cycles, A's then B's, are in the first group of one random remix."""
    warnings: tuple[str, ...] = ()

    @property
    def remixed_mean(self) -> float:
        return float(self.remixed.mean())

    @property
    def remixed_95(self) -> float:
        return float(np.quantile(self.remixed, 0.95))

    @property
    def different(self) -> bool:
        return self.p_value <= self.alpha

    @property
    def difference(self) -> Floats:
        """Mean B − mean A."""
        return self.b.mean - self.a.mean

    @property
    def significant(self) -> Bools:
        return self.p_image <= self.alpha

    @property
    def regions(self) -> tuple[Region, ...]:
        return regions(self.a, self.b, self.p_image, self.alpha)


def compare_patterns(
    a: Patterns,
    b: Patterns,
    *,
    remixes: int = DEFAULT_REMIXES,
    scheme: str = "permutation",
    region_test: str | None = "max",
    alpha: float = 0.05,
    seed: int = 0,
) -> Comparison:
    """Test the distance between two mean patterns against random regroupings of their cycles.

    The scheme `halves` always mixes half of each group, and rejects somewhat too often. Regions
    are found by ordinary permutation: `max` vouches for each pixel, `cluster` only for a region
    as a whole.
    """
    if not 0 < alpha < 1:
        raise InputError(f"the level must lie between 0 and 1, such as 0.05; got {alpha:g}.")
    if not 1 <= remixes <= _MAX_REMIXES:
        raise InputError(f"the number of remixes must be 1 to {_MAX_REMIXES}; got {remixes}.")
    a, b, warnings = _matched(a, b)
    images = np.concatenate([a.values, b.values])
    members = remix.remixes(a.cycles, b.cycles, remixes, scheme, seed)
    distances = remix.relative_distances(images.reshape(len(images), -1), members)
    example = members[1].copy()
    p_image = np.ones(images.shape[1:])
    if region_test is not None:
        if scheme != "permutation":
            members = remix.remixes(a.cycles, b.cycles, remixes, "permutation", seed)
        p_image = pixel_p_values(images, members, region_test)
    if min(math.comb(len(images), a.cycles), remixes + 1) * alpha < 2:
        warnings.append(
            f"{a.cycles} and {b.cycles} cycles with {remixes} remixes are too few to show a "
            f"difference at the level {alpha:g}."
        )
    return Comparison(
        a=a,
        b=b,
        relative_distance=float(np.linalg.norm(b.mean - a.mean) / np.linalg.norm(a.mean)),
        remixed=distances[1:],
        p_value=float(remix.p_values(distances[:1], distances[1:])[0]),
        p_image=p_image,
        alpha=alpha,
        example_remix=example,
        warnings=tuple(warnings),
    )


def correct_for_muscles(comparisons: Mapping[str, Comparison]) -> dict[str, Comparison]:
    """Correct the p-values for the number of muscles: distances by Holm, regions by Bonferroni."""
    count = len(comparisons)
    corrected = {}
    for (name, each), p_value in zip(
        comparisons.items(), holm([each.p_value for each in comparisons.values()]), strict=True
    ):
        warnings = each.warnings
        if count > each.alpha * (each.remixed.size + 1):
            warnings += (f"{count} muscles need more remixes than {each.remixed.size}.",)
        p_image = np.minimum(each.p_image * count, 1)
        corrected[name] = replace(each, p_value=float(p_value), p_image=p_image, warnings=warnings)
    return corrected


def distance_angle(images: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Return each image's relative distance from `reference`, and its angle to it in radians."""
    vectors, axis = np.reshape(images, (-1, reference.size)), reference.ravel()
    length = np.linalg.norm(axis)
    along = vectors @ axis / length
    across = np.linalg.norm(vectors - np.outer(along, axis / length), axis=1)
    return np.linalg.norm(vectors - axis, axis=1) / length, np.arctan2(across, along)


def _matched(a: Patterns, b: Patterns) -> tuple[Patterns, Patterns, list[str]]:
    """Return the two with the bands they share, and what speaks against comparing them."""
    if min(a.cycles, b.cycles) < 2:
        raise InputError(
            f"a comparison needs at least 2 cycles a side; A has {a.cycles} and B has {b.cycles}."
        )
    if a.time_unit != b.time_unit or not np.array_equal(a.times, b.times):
        raise InputError("A and B were cut differently. Give both the same window and points.")
    warnings = [f"{side}: {text}" for side, each in (("A", a), ("B", b)) for text in each.warnings]
    bands = min(a.centres_hz.size, b.centres_hz.size)
    if a.centres_hz.size != b.centres_hz.size:
        warnings.append(f"only the {bands} bands that both A and B have are compared.")
        a, b = (
            replace(each, values=each.values[:, :bands], centres_hz=each.centres_hz[:bands])
            for each in (a, b)
        )
    usual_a, usual_b = np.median(a.durations_s), np.median(b.durations_s)
    if max(usual_a, usual_b) > UNLIKE_DURATIONS * min(usual_a, usual_b):
        warnings.append(
            f"a cycle lasts {usual_a:.3g} s in A and {usual_b:.3g} s in B. "
            "Check that both events mark the same thing."
        )
    return a, b, warnings
