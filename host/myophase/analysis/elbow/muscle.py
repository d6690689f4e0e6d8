"""How a muscle's force depends on its length and on its speed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from myophase.arrays import Floats

_OPTIMAL_RAD = np.radians(160)
_SHORT_RAD = np.radians(60)
_ECCENTRIC_LIMIT = 1.5


@dataclass(frozen=True)
class Hill:
    """Hill's hyperbola, c / (b − v) − a, continued smoothly into lengthening (v > 0)."""

    a_n: float
    b_m_per_s: float
    c_w: float

    def force_n(self, velocity: Floats) -> Floats:
        isometric = self.c_w / self.b_m_per_s - self.a_n
        shortening = self.c_w / (self.b_m_per_s - np.minimum(velocity, 0)) - self.a_n
        gain = (_ECCENTRIC_LIMIT - 1) * isometric
        half_speed = gain * self.b_m_per_s**2 / self.c_w
        lengthening = np.maximum(velocity, 0)
        # Beyond its top speed a muscle goes slack; it does not push.
        return np.maximum(shortening, 0) + gain * lengthening / (lengthening + half_speed)


FLEXOR_HILL = Hill(21.4177, 0.0233, 30.7825)
TRICEPS_HILL = Hill(403.7752, 0.244, 502.3032)


@dataclass(frozen=True)
class Flexor:
    """A straight muscle between two points, one on each side of the joint."""

    near_m: float
    far_m: float
    force_at_60_deg: float
    """As a share of the force at the optimal length."""
    curve: str

    def length_m(self, angle: Floats | float) -> Floats:
        near, far = self.near_m, self.far_m
        return np.sqrt(near**2 + far**2 - 2 * near * far * np.cos(angle))

    def force_share(self, angle: Floats) -> Floats:
        optimal, short = self._optimal_and_short_m
        shortened = (optimal - self.length_m(angle)) / (optimal - short)
        if self.curve == "parabola":
            return np.maximum(1 - (1 - self.force_at_60_deg) * shortened**2, 0)
        return _atan_curve(1 - (1 - self._z_at_60_deg) * shortened)

    def torque_nm(self, angle: Floats, velocity: Floats) -> Floats:
        lever = self.near_m * self.far_m * np.sin(angle) / self.length_m(angle)
        return lever * self.force_share(angle) * FLEXOR_HILL.force_n(lever * velocity)

    @cached_property
    def _optimal_and_short_m(self) -> Floats:
        return self.length_m(np.array([_OPTIMAL_RAD, _SHORT_RAD]))

    @cached_property
    def _z_at_60_deg(self) -> float:
        return brentq(lambda z: _atan_curve(z) - self.force_at_60_deg, 0, 1)


def triceps_torque_nm(ulna_m: float, angle: Floats, velocity: Floats) -> Floats:
    flexion = np.pi - angle
    lever = ulna_m * (0.0993 + flexion * (0.0371 + flexion * (-0.0524 + flexion * 0.0147)))
    return lever * TRICEPS_HILL.force_n(-lever * velocity)


def _atan_curve(z: Floats) -> Floats:
    return 1.1 / np.pi * np.arctan(80 * (z - 1.14) ** 9 + 7 * (z - 0.57)) + 0.55
