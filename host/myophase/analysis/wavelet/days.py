"""One comparison repeated over days."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from myophase.errors import InputError


@dataclass(frozen=True)
class DayScores:
    days: int
    sign_95: int
    """Days whose distance is above the 95 % level of their remixes."""
    b_score: int
    """Days whose distance is above the mean of their remixes."""
    p_value: float
    """The chance of at least that b-score from a fair coin."""
    warnings: tuple[str, ...] = ()


def day_scores(distances: ArrayLike, remixed_means: ArrayLike, remixed_95s: ArrayLike) -> DayScores:
    """Count the days on which two conditions differed. A day with a NaN is not counted."""
    if not np.shape(distances) == np.shape(remixed_means) == np.shape(remixed_95s):
        raise InputError("give one distance, one remixed mean and one 95 % level for each day.")
    table = np.array([distances, remixed_means, remixed_95s], dtype=np.float64).reshape(3, -1)
    distance, mean, level = table[:, np.isfinite(table).all(axis=0)]
    days = distance.size
    if days == 0:
        raise InputError("there is no day with a comparison to count.")
    b_score = int(np.count_nonzero(distance > mean))
    too_few = (f"the b-score cannot reach p < 0.05 with fewer than 5 days; there are {days}.",)
    return DayScores(
        days=days,
        sign_95=int(np.count_nonzero(distance > level)),
        b_score=b_score,
        p_value=float(bdtrc(b_score - 1, days, 0.5)),
        warnings=too_few if days < 5 else (),
    )
