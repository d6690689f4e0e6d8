"""Noisy oscillators whose Floquet multiplier is known from their equations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter


@dataclass(frozen=True)
class Oscillator:
    """d state = field(state) dt + sqrt(2 diffusion) dW. Only the first variable is observed."""

    field: Callable
    diffusion: tuple[float, ...]
    start: tuple[float, ...]
    steps_per_cycle: int = 100

    def _solve(self, state, duration, **options):
        return solve_ivp(
            lambda _, s: self.field(*s),
            (0, duration),
            state,
            method="DOP853",
            rtol=1e-9,
            atol=1e-11,
            **options,
        )

    @cached_property
    def orbit(self):
        """A point on the limit cycle, and the period."""

        def falling(_, state):
            return state[0]

        falling.direction = -1
        path = self._solve(self.start, 300, events=falling)
        return path.y_events[0][-1], float(np.diff(path.t_events[0])[-1])

    @cached_property
    def multiplier(self):
        """The largest eigenvalue of the monodromy matrix, besides the 1 along the cycle."""
        point, period = self.orbit
        columns = [
            self._solve(point + nudge, period).y[:, -1]
            - self._solve(point - nudge, period).y[:, -1]
            for nudge in 1e-4 * np.eye(point.size)
        ]
        values = np.linalg.eigvals(np.array(columns) / 2e-4)
        others = np.delete(values, np.argmin(np.abs(values - 1)))
        return float(others[np.argmax(np.abs(others))].real)

    def simulate(self, runs, cycles, *, seed=0, rate_hz=None):
        """Return positions (run × time) and their rate, by Runge–Kutta steps between kicks."""
        point, period = self.orbit
        step = period / self.steps_per_cycle
        settle, count = 10 * self.steps_per_cycle, round(cycles * self.steps_per_cycle)
        random = np.random.default_rng(seed)
        kick = np.sqrt(2 * step * np.array(self.diffusion))[:, None]
        state = np.tile(point[:, None], runs)
        positions = np.empty((settle + count, runs))
        for index in range(settle + count):
            a = np.array(self.field(*state))
            b = np.array(self.field(*(state + step / 2 * a)))
            c = np.array(self.field(*(state + step / 2 * b)))
            d = np.array(self.field(*(state + step * c)))
            state += step / 6 * (a + 2 * (b + c) + d) + kick * random.standard_normal(state.shape)
            positions[index] = state[0]
        if rate_hz is None:
            return positions[settle:].T, 1 / step
        return [resampled(run, 1 / step, rate_hz) for run in positions[settle:].T], rate_hz


def resampled(signal, rate_hz, new_rate_hz):
    times = np.arange(signal.size) / rate_hz
    return CubicSpline(times, signal)(np.arange(0, times[-1], 1 / new_rate_hz))


def van_der_pol(epsilon, diffusion=None):
    force = 0.05 * epsilon if diffusion is None else diffusion
    return Oscillator(lambda x, v: (v, epsilon * (1 - x * x) * v - x), (0, force), (2, 0))


def duffing(epsilon=0.05, diffusion=0.001):
    """A stiffening spring: the cycle is squarish, and larger swings are faster."""
    return Oscillator(
        lambda x, v: (v, epsilon * (1 - x * x) * v - x * x * x), (0, diffusion), (2, 0)
    )


def lopsided(epsilon=0.1, diffusion=0.002):
    """A spring that is stiff on one side only: an egg-shaped cycle, slower when larger."""
    return Oscillator(
        lambda x, v: (v, epsilon * (1 - x * x) * v + 1 - np.exp(x)), (0, diffusion), (1.5, 0)
    )


def sheared_hopf(rate=0.05, shear=0.5, diffusion=0.0002):
    """A round cycle whose speed depends strongly on its radius, with noise on both variables."""

    def field(x, y):
        excess = 1 - x * x - y * y
        turn = 1 - shear * excess
        return rate * excess * x - turn * y, rate * excess * y + turn * x

    return Oscillator(field, (diffusion, diffusion), (1, 0))


def rossler(c=2.5, diffusion=0.0001):
    """Three variables, so a deviation can change sides each cycle: the multiplier is negative."""
    return Oscillator(
        lambda x, y, z: (-y - z, x + 0.2 * y, 0.2 + z * (x - c)),
        (diffusion, diffusion, 0),
        (3, 0, 0.5),
    )


def coloured_force(epsilon=0.1, memory=0.5, diffusion=0.01):
    """Van der Pol pushed by a force that takes `memory` seconds to change."""
    return Oscillator(
        lambda x, v, f: (v, epsilon * (1 - x * x) * v - x + f, -f / memory),
        (0, 0, diffusion),
        (2, 0, 0),
    )


def source_van_der_pol(epsilon=0.1, samples=800_000, seed=0):
    """Wulf's test signal: Euler steps of 1/400 s, here semi-implicit so that they add no energy."""
    step = 1 / 400
    kicks = np.random.default_rng(seed).normal(0, np.sqrt(0.1 * epsilon * step), samples)
    x, v, positions = 2.0, 0.0, []
    for kick in kicks.tolist():
        v += step * (epsilon * (1 - x * x) * v - x) + kick
        x += step * v
        positions.append(x)
    return np.array(positions)


def knee_like(multiplier, cycles, seed=0):
    """Strides of 1.1 s at 100 S/s with a swing and a stance peak, whose size and timing wander."""
    kicks = np.random.default_rng(seed).standard_normal((3, 110 * (cycles + 21)))
    keep = multiplier ** (1 / 110)
    size = 1 + lfilter([0.04 * np.sqrt(1 - keep**2)], [1, -keep], kicks[0])
    phase = np.cumsum(2 * np.pi / 110 + 0.006 * kicks[1])
    shape = 58 * np.exp(4 * np.cos(phase) - 4) + 15 * np.exp(6 * np.cos(phase - 2.6) - 6)
    return (size * shape + 0.1 * kicks[2])[110 * 20 :]
