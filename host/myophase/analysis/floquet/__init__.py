"""The stability of a cyclic movement: its Floquet multiplier, from one recorded angle."""

from myophase.analysis.floquet.multiplier import floquet_multiplier
from myophase.analysis.floquet.result import Floquet, LagRatio

__all__ = ["Floquet", "LagRatio", "floquet_multiplier"]
