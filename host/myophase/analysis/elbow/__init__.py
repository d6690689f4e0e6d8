"""A muscle model of the elbow: where the arm holds a posture or a rhythm without reflexes."""

from myophase.analysis.elbow.arm import CURVES, Arm
from myophase.analysis.elbow.cyclic import (
    CyclicMap,
    CyclicStability,
    Movement,
    cyclic_map,
    cyclic_stability,
)
from myophase.analysis.elbow.response import Response
from myophase.analysis.elbow.static import Hold, StaticMap, hold, static_map

__all__ = [
    "CURVES",
    "Arm",
    "CyclicMap",
    "CyclicStability",
    "Hold",
    "Movement",
    "Response",
    "StaticMap",
    "cyclic_map",
    "cyclic_stability",
    "hold",
    "static_map",
]
