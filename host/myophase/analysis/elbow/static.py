"""The stability of a held posture under constant activations."""

from dataclasses import dataclass

import numpy as np

from myophase.analysis.elbow import arm as model
from myophase.analysis.elbow.arm import ANGLE_LIMITS_DEG, Arm, check_range
from myophase.analysis.elbow.response import Response, respond
from myophase.arrays import Floats, runs

_FINE_STEP_DEG = 0.01


@dataclass(frozen=True, eq=False)
class StaticMap:
    """Maps are (activation × angle), and NaN where no extensor activation in 0…1 balances."""

    arm: Arm
    angles_deg: Floats
    flexor: Floats
    extensor: Floats
    growth_per_s: Floats
    """The largest real part of the eigenvalues: a push dies away where it is negative."""
    least_flexor: Floats
    """What holds each angle with the extensor at rest; NaN where the flexors are too weak."""
    warnings: tuple[str, ...] = ()

    def stable_ranges_deg(self, flexor: float | None = None) -> list[tuple[float, float]]:
        """Return the angles that hold themselves at this activation (None: no coactivation)."""
        angles, growth = self._along_angles(flexor)
        return [(float(angles[a]), float(angles[b - 1])) for a, b in runs(growth < 0)]

    def boundary_deg(self, flexor: float | None = None) -> float:
        """Return the first angle at which a stable posture turns unstable; NaN if none does."""
        angles, growth = self._along_angles(flexor)
        turns = np.flatnonzero((growth[:-1] < 0) & (growth[1:] >= 0))
        return float(angles[turns[0]]) if turns.size else float("nan")

    def _along_angles(self, flexor: float | None) -> tuple[Floats, Floats]:
        low, high = self.angles_deg[[0, -1]]
        angles = np.linspace(low, high, round((high - low) / _FINE_STEP_DEG) + 2).round(2)
        return angles, _balance(self.arm, angles, flexor)[2]


@dataclass(frozen=True, eq=False)
class Hold:
    angle_deg: float
    flexor: float
    extensor: float
    growth_per_s: float
    response: Response
    warnings: tuple[str, ...] = ()

    @property
    def stable(self) -> bool:
        return self.growth_per_s < 0


def static_map(arm: Arm, *, low_deg: float = 65.0, high_deg: float = 135.0) -> StaticMap:
    """Balance the arm at each angle and flexor activation, and find how a small push grows."""
    check_range("the lowest angle", low_deg, *ANGLE_LIMITS_DEG, "°")
    check_range("the highest angle", high_deg, low_deg + 1, ANGLE_LIMITS_DEG[1], "°")
    angles, flexor = np.linspace(low_deg, high_deg, 141), np.linspace(0, 1, 101)
    _, extensor, growth = _balance(arm, angles, flexor[:, None])
    least = _balance(arm, angles, None)[0]
    warnings = model.range_warnings(low_deg, high_deg)
    if weak := np.isnan(least).mean():
        warnings += (
            f"with the {arm.curve} curve the flexors cannot hold {arm.load_kg:g} kg at "
            f"{weak:.0%} of the angles.",
        )
    return StaticMap(arm, angles, flexor, extensor, growth, least, warnings)


def hold(
    arm: Arm,
    angle_deg: float,
    flexor: float | None = None,
    *,
    push_deg: float = 2.5,
    duration_s: float = 20.0,
) -> Hold:
    """Balance one posture (with no coactivation if `flexor` is None) and push it."""
    check_range("the angle", angle_deg, *ANGLE_LIMITS_DEG, "°")
    check_range("the duration", duration_s, 0.01, 600, " s")
    if flexor is not None:
        check_range("the flexor activation", flexor, 0, 1)
    flexors, extensor, growth = _balance(arm, np.array(angle_deg), flexor)
    if np.isnan(growth):
        raise model.BeyondStrengthError(_why_not(arm, angle_deg, flexor))
    response = respond(
        arm,
        lambda time_s: np.full_like(time_s, np.radians(angle_deg)),
        lambda _: (flexors, extensor),
        push_deg,
        duration_s,
    )
    warnings = model.range_warnings(angle_deg, angle_deg)
    return Hold(angle_deg, float(flexors), float(extensor), float(growth), response, warnings)


def _balance(
    arm: Arm, angles_deg: Floats, given: Floats | float | None
) -> tuple[Floats, Floats, Floats]:
    """Return flexor and extensor activation and the growth rate; NaN if there is no balance."""
    angles = np.radians(angles_deg)
    parts = arm.accelerations(angles, 0.0)
    if given is None:
        flexor, extensor = model.lone_activations(parts, 0.0)
    else:
        flexor, extensor = np.asarray(given), model.extensor_against(parts, 0.0, given)
    possible = model.possible(flexor, extensor)
    flexor, extensor = np.where(possible, flexor, np.nan), np.where(possible, extensor, np.nan)
    by_angle, by_velocity = (
        model.total(each, flexor, extensor) for each in model.gradients(arm, angles, 0.0)
    )
    return flexor, extensor, by_velocity / 2 + np.sqrt(np.maximum(by_velocity**2 / 4 + by_angle, 0))


def _why_not(arm: Arm, angle_deg: float, flexor: float | None) -> str:
    parts = arm.accelerations(np.radians(angle_deg), 0.0)
    least = float(model.lone_activations(parts, 0.0)[0])
    if flexor is None or least > 1:
        return (
            f"with the {arm.curve} curve the flexors cannot hold {arm.load_kg:g} kg at "
            f"{angle_deg:g}°. Lower the load, or choose another angle."
        )
    most = min((parts[1] + parts[2]) / max(-parts[0], 1e-9), 1)
    return (
        f"with the {arm.curve} curve, holding {angle_deg:g}° takes a flexor activation from "
        f"{np.ceil(least * 1e3) / 1e3:g} to {np.floor(most * 1e3) / 1e3:g}; got {flexor:g}."
    )
