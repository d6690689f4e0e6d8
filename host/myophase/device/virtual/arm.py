"""Three things that the synthetic arm can do. The angle is the inner one: flexing reduces it."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from myophase.device.virtual.world import GRID_S, MAX_STEP_S, Outputs
from myophase.errors import InputError

_DECISION_STEPS = 5
_ACTIVATION_S = 0.02


class Moment(NamedTuple):
    """What a person can go by in choosing an effort."""

    time_s: float
    """The recording's time."""
    device_s: float
    status_light: bool
    force_n: float
    angle_deg: float


Effort = Callable[[Moment], float]
"""Gives a share of the maximal force: positive flexes, negative extends."""

# Each step of the grid, a motion takes its number and the device's outputs, and gives the efforts
# of flexor and extensor, the force on the load cell, the angle, and the motor's force.
Motion = Generator[tuple[float, float, float, float, float], tuple[int, Outputs], None]


def profile(points: Sequence[tuple[float, float]], *, repeat: bool = False) -> Effort:
    """Return the effort that runs straight between (time_s, effort) points."""
    times_s, efforts = np.array(points, dtype=float).reshape(-1, 2).T
    if not times_s.size or np.any(np.diff(times_s) < 0) or (repeat and times_s[-1] <= 0):
        raise InputError("a profile needs (time_s, effort) points in order of time.")

    def effort(moment: Moment) -> float:
        time_s = max(moment.time_s, 0) % times_s[-1] if repeat else moment.time_s
        return float(np.interp(time_s, times_s, efforts))

    return effort


_FLEX_AND_EXTEND = profile(
    [(0, 0), (0.5, 0), (1.5, 0.4), (3, 0.4), (4, 0), (4.5, 0), (5, -0.1), (5.5, 0), (6, 0)],
    repeat=True,
)


@dataclass(frozen=True)
class Isometric:
    """The arm pushes against the load cell without moving."""

    effort: Effort = _FLEX_AND_EXTEND
    mvc_n: float = 200.0
    lag_s: float = 0.06
    """The time constant by which force follows the muscles' activity."""
    angle_deg: float = 90.0

    step_s: ClassVar[float] = MAX_STEP_S

    def motion(self, random: np.random.Generator) -> Motion:
        wanted = active = force_n = motor_n = speed_deg_s = 0.0
        angle_deg = self.angle_deg
        rise = -math.expm1(-GRID_S / _ACTIVATION_S)
        follow = -math.expm1(-GRID_S / self.lag_s) if self.lag_s else 1.0
        while True:
            step, outputs = yield max(active, 0), max(-active, 0), force_n, angle_deg, motor_n
            if step % _DECISION_STEPS == 0:
                time_s = step * GRID_S
                moment = Moment(
                    time_s, outputs.origin_s + time_s, outputs.status_light, force_n, angle_deg
                )
                wanted = min(max(self.effort(moment), -1.0), 1.0)
            active += rise * (wanted - active)
            force_n += follow * (self.mvc_n * active - force_n)
            angle_deg, speed_deg_s, motor_n = self._swing(
                angle_deg, speed_deg_s, force_n, outputs.drive
            )

    def _swing(
        self, angle_deg: float, speed_deg_s: float, force_n: float, drive: float
    ) -> tuple[float, float, float]:
        return angle_deg, 0.0, 0.0


@dataclass(frozen=True)
class Moving(Isometric):
    """Muscles and motor move the forearm against a weight, a spring and friction.

    Forces act at the wrist. The load cell reads the person's own force, without the motor's.
    """

    angle_deg: float = 140.0
    """Where the arm rests."""
    motor_n: float = 100.0
    """The motor's force at full drive."""
    weight_n: float = 15.0
    spring_n_per_deg: float = 1.2
    damping_n_s_per_deg: float = 0.25
    inertia_kg_m2: float = 0.26
    lever_m: float = 0.3
    stops_deg: tuple[float, float] = (30.0, 178.0)

    # The motor's pins are read once a step, so this is also the delay of its driver.
    step_s: ClassVar[float] = 0.01

    def _swing(
        self, angle_deg: float, speed_deg_s: float, force_n: float, drive: float
    ) -> tuple[float, float, float]:
        # The upper arm hangs down, and the spring is set to carry the weight at rest.
        lifted = math.sin(math.radians(angle_deg)) - math.sin(math.radians(self.angle_deg))
        extending_n = (
            self.weight_n * lifted
            + self.spring_n_per_deg * (self.angle_deg - angle_deg)
            - self.damping_n_s_per_deg * speed_deg_s
            - force_n
            - self.motor_n * drive
        )
        speed_deg_s += GRID_S * math.degrees(extending_n * self.lever_m / self.inertia_kg_m2)
        angle_deg += GRID_S * speed_deg_s
        low_deg, high_deg = self.stops_deg
        if not low_deg <= angle_deg <= high_deg:
            angle_deg, speed_deg_s = min(max(angle_deg, low_deg), high_deg), 0.0
        return angle_deg, speed_deg_s, self.motor_n * drive


@dataclass(frozen=True)
class Cyclic:
    """The elbow swings as a noisy oscillator, with a burst of each muscle in every cycle.

    x'' = -ω² x + γ (1 - x² - x'²/ω²) x' + noise has the cycle x = cos ωt, and the Floquet
    multiplier exp(-γ period). A cycle starts at the largest angle.
    """

    period_s: float = 1.0
    multiplier: float = 0.5
    angle_deg: float = 100.0
    amplitude_deg: float = 30.0
    variability: float = 0.05
    """The amplitude's standard deviation, as a share of it."""
    effort: float = 0.3
    flexor_at: float = 0.25
    """The share of the cycle at which the flexors peak."""
    extensor_at: float = 0.75
    burst_width: float = 0.08
    """A burst's standard deviation, as a share of the cycle."""
    mvc_n: float = 200.0

    step_s: ClassVar[float] = MAX_STEP_S

    def __post_init__(self) -> None:
        if not (0 < self.multiplier < 1 and self.period_s > 0):
            raise InputError("a cycle needs a positive period and a multiplier between 0 and 1.")

    def motion(self, random: np.random.Generator) -> Motion:
        pull = -math.log(self.multiplier) / self.period_s * GRID_S
        kick = 2 * self.variability * math.sqrt(pull)
        cos, sin = (f(math.tau * GRID_S / self.period_s) for f in (math.cos, math.sin))
        x, velocity = 1.0, 0.0
        while True:
            for noise in (kick * random.standard_normal(1000)).tolist():
                phase = math.atan2(-velocity, x) / math.tau
                flexor = self._burst(phase - self.flexor_at)
                extensor = self._burst(phase - self.extensor_at)
                angle_deg = self.angle_deg + self.amplitude_deg * x
                yield flexor, extensor, self.mvc_n * (flexor - extensor), angle_deg, 0.0
                x, velocity = cos * x + sin * velocity, cos * velocity - sin * x
                velocity += pull * (1 - x * x - velocity * velocity) * velocity + noise

    def _burst(self, cycles: float) -> float:
        return self.effort * math.exp(-0.5 * (math.remainder(cycles, 1) / self.burst_width) ** 2)
