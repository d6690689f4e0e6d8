"""The stability of a cyclic movement: its Floquet multiplier, from one recorded angle."""

from myophase.analysis.floquet.multiplier import floquet_multiplier
from myophase.analysis.floquet.orbit import Orbit
from myophase.analysis.floquet.result import FieldFit, Floquet, LagRatio, SweepRow

__all__ = ["FieldFit", "Floquet", "LagRatio", "Orbit", "SweepRow", "floquet_multiplier"]
