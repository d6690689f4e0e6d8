"""The stability of a rhythmic movement under activations that repeat whatever the arm does."""

from dataclasses import dataclass

import numpy as np

from myophase.analysis.elbow import arm as model
from myophase.analysis.elbow.arm import ANGLE_LIMITS_DEG, Arm, check_range
from myophase.analysis.elbow.response import Response, respond
from myophase.arrays import Floats
from myophase.errors import InputError

# A power of two, so that the steps' matrices multiply in pairs.
_STEPS = 512
# Activations a little outside 0…1 get a warning, and those beyond these a refusal.
_HOPELESS_ACTIVATION = 5.0
_HOPELESS_PUSH = -0.1


@dataclass(frozen=True)
class Movement:
    """A cosine that starts at its largest angle and flexes by `range_deg`."""

    max_angle_deg: float = 95.0
    range_deg: float = 30.0
    period_s: float = 1.0

    def __post_init__(self) -> None:
        low, high = ANGLE_LIMITS_DEG
        check_range("the largest angle", self.max_angle_deg, low + 1, high, "°")
        check_range("the movement's range", self.range_deg, 0.01, self.max_angle_deg - low, "°")
        check_range("the period", self.period_s, 0.1, 20, " s")


@dataclass(frozen=True, eq=False)
class CyclicStability:
    """The system is forced, so neither multiplier is 1 by construction and both count."""

    arm: Arm
    movement: Movement
    multipliers: tuple[complex, complex]
    """The larger first."""
    feasible: bool
    """Whether both activations stay within 0…1."""
    time_s: Floats
    flexor: Floats
    extensor: Floats
    response: Response
    warnings: tuple[str, ...] = ()

    @property
    def multiplier(self) -> float:
        """The factor by which a small push grows in each cycle."""
        return abs(self.multipliers[0])

    @property
    def stable(self) -> bool:
        return self.multiplier < 1


@dataclass(frozen=True, eq=False)
class CyclicMap:
    arm: Arm
    movement: Movement
    peak_flexor: Floats
    flexor_swing: Floats
    multiplier: Floats
    """Shaped (swing × peak); NaN where an activation would have to be negative."""
    peak_extensor: Floats
    """The most that the extensor must give. Above 1, only a stronger one could."""
    warnings: tuple[str, ...] = ()


def cyclic_stability(
    arm: Arm,
    movement: Movement,
    peak_flexor: float | None = None,
    flexor_swing: float = 0.0,
    *,
    push_deg: float = 2.5,
    cycles: int = 5,
) -> CyclicStability:
    """Find the activations that produce the movement, and its Floquet multipliers.

    The flexors follow a cosine from `peak_flexor` down by `flexor_swing`, and the extensor makes
    up the rest. Without a peak there is no coactivation: only the side that is needed works.
    """
    if peak_flexor is None and flexor_swing:
        raise InputError("a swing of the flexor activation needs its peak too: give both.")
    if peak_flexor is not None:
        check_range("the peak flexor activation", peak_flexor, 0, 1)
        check_range("the flexor activation's swing", flexor_swing, 0, peak_flexor)
    check_range("the number of cycles", cycles, 1, 100)

    def activations(time_s: Floats | float) -> tuple[Floats, Floats]:
        return _activations(arm, movement, time_s, peak_flexor, flexor_swing)

    time_s = _midpoints_s(movement)
    flexor, extensor = activations(time_s)
    if not max(flexor.max(), extensor.max()) <= _HOPELESS_ACTIVATION:
        raise model.BeyondStrengthError(
            f"with the {arm.curve} curve this movement is far beyond the muscles' strength. "
            "Lower the load, or make the movement slower or smaller."
        )
    if extensor.min() < _HOPELESS_PUSH:
        raise model.BeyondStrengthError(
            f"with the {arm.curve} curve the flexors are too little active to make this movement. "
            "Raise their peak activation, or lower its swing."
        )
    feasible = bool(model.possible(flexor, extensor).all())
    impossible = (
        f"with the {arm.curve} curve no arm of this strength can make this movement: it needs "
        f"activations outside 0 to 1 (flexors up to {flexor.max():.2f}, extensor "
        f"{extensor.min():.2f} to {extensor.max():.2f}). The multiplier is that of the equations."
    )
    larger, smaller = _multipliers(arm, movement, flexor, extensor)
    duration_s = cycles * movement.period_s
    return CyclicStability(
        arm=arm,
        movement=movement,
        multipliers=(complex(larger), complex(smaller)),
        feasible=feasible,
        time_s=time_s,
        flexor=flexor,
        extensor=extensor,
        response=respond(arm, lambda t: _path(movement, t)[0], activations, push_deg, duration_s),
        warnings=_warnings(movement) + (() if feasible else (impossible,)),
    )


def cyclic_map(arm: Arm, movement: Movement) -> CyclicMap:
    """Return the larger multiplier over the peak and the swing of the flexor activation."""
    levels = np.linspace(0, 1, 51)
    multiplier = np.full((levels.size, levels.size), np.nan)
    needed = multiplier.copy()
    time_s = _midpoints_s(movement)
    for row, swing in enumerate(levels):
        flexor, extensor = _activations(arm, movement, time_s, levels[:, None], swing)
        kept = model.possible(flexor, extensor / _HOPELESS_ACTIVATION).all(axis=1)
        needed[row, kept] = extensor[kept].max(axis=1)
        multiplier[row, kept] = np.abs(_multipliers(arm, movement, flexor[kept], extensor[kept])[0])
    return CyclicMap(arm, movement, levels, levels, multiplier, needed, _warnings(movement))


def _warnings(movement: Movement) -> tuple[str, ...]:
    return model.range_warnings(movement.max_angle_deg - movement.range_deg, movement.max_angle_deg)


def _midpoints_s(movement: Movement) -> Floats:
    return (np.arange(_STEPS) + 0.5) * movement.period_s / _STEPS


def _path(movement: Movement, time_s: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Return the intended angle, velocity and acceleration, in radians."""
    amplitude, pace = np.radians(movement.range_deg / 2), 2 * np.pi / movement.period_s
    cosine, sine = np.cos(pace * time_s), np.sin(pace * time_s)
    angle = np.radians(movement.max_angle_deg) + amplitude * (cosine - 1)
    return angle, -amplitude * pace * sine, -amplitude * pace**2 * cosine


def _activations(
    arm: Arm, movement: Movement, time_s: Floats | float, peak: Floats | float | None, swing: float
) -> tuple[Floats, Floats]:
    angle, velocity, acceleration = _path(movement, time_s)
    parts = arm.accelerations(angle, velocity)
    if peak is None:
        return model.lone_activations(parts, acceleration)
    flexor = peak + swing / 2 * (np.cos(2 * np.pi * time_s / movement.period_s) - 1)
    return flexor, model.extensor_against(parts, acceleration, flexor)


def _multipliers(
    arm: Arm, movement: Movement, flexor: Floats, extensor: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of the monodromy matrix; the last axis of the input is time."""
    angle, velocity, _ = _path(movement, _midpoints_s(movement))
    by_angle, by_velocity = (
        model.total(each, flexor, extensor) for each in model.gradients(arm, angle, velocity)
    )
    step_s = movement.period_s / _STEPS
    matrices = _exponentials(by_angle, by_velocity, step_s)
    while matrices.shape[-3] > 1:
        matrices = matrices[..., 1::2, :, :] @ matrices[..., ::2, :, :]
    half_trace = np.trace(matrices[..., 0, :, :], axis1=-2, axis2=-1) / 2
    # By Liouville's formula: the product's own determinant is lost in rounding.
    determinant = np.exp(by_velocity.sum(axis=-1) * step_s)
    root = np.emath.sqrt(half_trace**2 - determinant)
    larger = half_trace + np.where(half_trace < 0, -root, root)
    return larger, determinant / np.where(larger == 0, 1, larger)


def _exponentials(by_angle: Floats, by_velocity: Floats, step_s: float) -> Floats:
    """Return exp(step × [[0, 1], [by_angle, by_velocity]]), which is exact however stiff."""
    centre = by_velocity / 2
    root = np.sqrt(centre**2 + by_angle + 0j)
    root = np.where(np.abs(root) < 1e-4, 1e-4, root)
    fast, slow = np.exp((centre - root) * step_s), np.exp((centre + root) * step_s)
    even, odd = (slow + fast).real / 2, ((slow - fast) / (2 * root)).real
    entries = [even - centre * odd, odd, by_angle * odd, even + centre * odd]
    return np.stack(entries, axis=-1).reshape(*odd.shape, 2, 2)
