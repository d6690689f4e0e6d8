"""The forearm as a hinge under two flexors, one extensor and gravity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from myophase.analysis.elbow.muscle import Flexor, triceps_torque_nm
from myophase.arrays import Floats
from myophase.errors import InputError

CURVES = ("atan", "parabola")
ANGLE_LIMITS_DEG = (40.0, 170.0)
# The force–length curves are pinned at these two angles.
CALIBRATED_DEG = (60.0, 160.0)
_GRAVITY = 9.81
_SHARES_OF_HEIGHT = (27 / 180, 30 / 180, 19 / 180)
_DERIVATIVE_STEP = 1e-6


class BeyondStrengthError(InputError):
    """No activations from 0 to 1 do what is asked."""


def check_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}{unit}; got {value:g}.")


@dataclass(frozen=True)
class Arm:
    """A person's arm. A segment length that is left out scales with height.

    The angle is the inner one (180° is straight), so a positive torque extends.
    """

    mass_kg: float = 75.0
    height_cm: float = 180.0
    ulna_cm: float | None = None
    humerus_cm: float | None = None
    hand_cm: float | None = None
    load_kg: float = 1.6
    tilt_deg: float = 45.0
    """Of the upper arm, below the horizontal."""
    flexor_strength: float = 1.0
    """A factor on the 1300 N of each flexor."""
    curve: str = "atan"
    """The flexors' force–length curve: one of `CURVES`."""

    def __post_init__(self) -> None:
        check_range("the body mass", self.mass_kg, 20, 300, " kg")
        check_range("the height", self.height_cm, 100, 250, " cm")
        ulna, humerus, hand = self.segments_cm
        check_range("the ulna's length", ulna, 12, 45, " cm")
        check_range("the humerus's length", humerus, 12, 50, " cm")
        check_range("the hand's length", hand, 8, 30, " cm")
        check_range("the load", self.load_kg, 0, 100, " kg")
        check_range("the upper arm's tilt", self.tilt_deg, 0, 90, "°")
        check_range("the flexors' strength factor", self.flexor_strength, 0.01, 10)
        if self.curve not in CURVES:
            raise InputError(f"the curve must be {' or '.join(CURVES)}; got {self.curve!r}.")
        if min(self._own_inertias) <= 0:
            raise InputError(
                f"the regressions for adults give no positive inertia for {self.mass_kg:g} kg and "
                f"{self.height_cm:g} cm, so the model does not apply to a body this small."
            )

    @property
    def segments_cm(self) -> tuple[float, ...]:
        """The lengths of ulna, humerus and hand that are used."""
        given = (self.ulna_cm, self.humerus_cm, self.hand_cm)
        return tuple(
            share * self.height_cm if length is None else length
            for length, share in zip(given, _SHARES_OF_HEIGHT, strict=True)
        )

    @cached_property
    def inertia_kg_m2(self) -> float:
        """Of forearm, hand and load, about the elbow."""
        return sum(self._own_inertias) + sum(m * r**2 for m, r in self._masses_and_centres)

    def force_length(self, angle_deg: ArrayLike) -> Floats:
        """Return the share of their best force that biceps and brachioradialis have (2 rows)."""
        return np.array([each.force_share(np.radians(angle_deg)) for each in self._flexors])

    def accelerations(self, angle_rad: ArrayLike, velocity_rad_s: ArrayLike) -> Floats:
        """Return what fully active flexors, the extensor and gravity each cause, in rad/s²."""
        angle, velocity = np.broadcast_arrays(np.asarray(angle_rad), np.asarray(velocity_rad_s))
        flexors = sum(each.torque_nm(angle, velocity) for each in self._flexors)
        extensor = triceps_torque_nm(self.segments_cm[0] / 100, angle, velocity)
        moment = _GRAVITY * sum(m * r for m, r in self._masses_and_centres)
        gravity = moment * np.cos(np.pi - angle - np.radians(self.tilt_deg))
        return np.array([-self.flexor_strength * flexors, extensor, gravity]) / self.inertia_kg_m2

    @property
    def _own_inertias(self) -> tuple[float, float]:
        # Zatsiorsky's regressions for hand and forearm, in kg cm².
        hand = -13.68 + 0.088 * self.mass_kg + 0.092 * self.height_cm
        forearm = -67.9 + 0.855 * self.mass_kg + 0.376 * self.height_cm
        return 1e-4 * hand, 1e-4 * forearm

    @cached_property
    def _masses_and_centres(self) -> list[tuple[float, float]]:
        ulna, _, hand = (length / 100 for length in self.segments_cm)
        hand_kg = -0.1165 + 0.0036 * self.mass_kg + 0.00175 * self.height_cm + self.load_kg
        forearm_kg = 0.3185 + 0.01445 * self.mass_kg - 0.00114 * self.height_cm
        return [(hand_kg, ulna + 0.37 * hand), (forearm_kg, 0.43 * ulna)]

    @cached_property
    def _flexors(self) -> tuple[Flexor, Flexor]:
        ulna, humerus, _ = (length / 100 for length in self.segments_cm)
        biceps = Flexor(0.186 * ulna, humerus, 0.135, self.curve)
        return biceps, Flexor(0.104 * humerus, ulna, 0.06, self.curve)


def total(parts: Floats, flexor: ArrayLike, extensor: ArrayLike) -> Floats:
    """Weight the three rows of `Arm.accelerations`, or their derivatives, by the activations."""
    return np.multiply(flexor, parts[0]) + np.multiply(extensor, parts[1]) + parts[2]


def gradients(arm: Arm, angle: Floats, velocity: Floats | float) -> tuple[Floats, Floats]:
    """Return the derivatives of `Arm.accelerations` by angle and by velocity."""
    step, parts = _DERIVATIVE_STEP, arm.accelerations
    by_angle = parts(angle + step, velocity) - parts(angle - step, velocity)
    by_velocity = parts(angle, velocity + step) - parts(angle, velocity - step)
    return by_angle / (2 * step), by_velocity / (2 * step)


def lone_activations(parts: Floats, acceleration: Floats | float) -> tuple[Floats, Floats]:
    """Return the flexor and extensor activations if only the one that is needed works."""
    lacking = acceleration - parts[2]
    with np.errstate(divide="ignore", invalid="ignore"):
        flexor = np.where(lacking < 0, np.abs(lacking / parts[0]), 0.0)
        return flexor, np.where(lacking > 0, lacking / parts[1], 0.0)


def extensor_against(parts: Floats, acceleration: Floats | float, flexor: ArrayLike) -> Floats:
    """Return the extensor activation that gives `acceleration` despite the flexors."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (acceleration - total(parts, flexor, 0.0)) / parts[1]


def possible(flexor: Floats, extensor: Floats) -> np.ndarray:
    return (np.minimum(flexor, extensor) >= 0) & (np.maximum(flexor, extensor) <= 1)


def range_warnings(low_deg: float, high_deg: float) -> tuple[str, ...]:
    if CALIBRATED_DEG[0] <= low_deg and high_deg <= CALIBRATED_DEG[1]:
        return ()
    return (
        "the force–length curves are set between {:g}° and {:g}°; outside that range the result "
        "is an extrapolation.".format(*CALIBRATED_DEG),
    )
