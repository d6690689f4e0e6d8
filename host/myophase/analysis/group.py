"""Statistics over many tests."""

import numpy as np
from numpy.typing import ArrayLike

from myophase.arrays import Floats

__all__ = ["holm"]


def holm(p_values: ArrayLike) -> Floats:
    """Correct p-values for their number, so that the chance of any false finding is kept."""
    values = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(values)
    corrected = np.empty_like(values)
    corrected[order] = np.maximum.accumulate(values[order] * np.arange(values.size, 0, -1))
    return np.minimum(corrected, 1)
