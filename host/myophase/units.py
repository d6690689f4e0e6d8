"""Conversion between the units that recordings come in."""

import math

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
_VOLTS |= {"volt": 1.0, "volts": 1.0, "millivolts": 1e-3, "microvolts": 1e-6}
_NEWTONS = {"n": 1.0, "newton": 1.0, "newtons": 1.0, "kn": 1e3, "dan": 10.0}
_NEWTONS |= {"kgf": 9.80665, "kg": 9.80665, "lbf": 4.4482216152605}
_RADIANS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}


def _key(unit: str) -> str:
    # The micro sign and the Greek mu both fold to mu.
    return unit.strip().casefold().replace("μ", "u")


def factor(unit: str, target: str) -> float | None:
    """Return what a value in `unit` is multiplied by to be in `target`; None if unrelated."""
    unit, target = _key(unit), _key(target)
    if unit == target:
        return 1.0
    for family in (_VOLTS, _NEWTONS, _RADIANS, _SECONDS):
        if unit in family and target in family:
            return family[unit] / family[target]
    return None
