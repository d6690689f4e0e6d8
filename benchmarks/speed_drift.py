"""Drift and diffusion against the `kramersmoyal` package, with one kernel on one grid."""

from functools import partial
from typing import Any

import numpy as np
from kramersmoyal import km
from scipy.signal import lfilter
from timing import growth, in_turns, row

from myophase.analysis.drift import kramers_moyal
from myophase.arrays import Floats

RATE_HZ = 1000.0
# The peer's default bins, and no powers but those of drift and diffusion.
CASES = {
    "drift_1d": (1_000_000, [5000], [[0], [1], [2]]),
    "drift_2d": (800_000, [100, 100], [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]),
}


def measure(quick: bool) -> dict[str, dict[str, float]]:
    rows = {}
    for name, (samples, bins, powers) in CASES.items():
        rows[name] = _race(_process(samples, len(bins)), bins, np.array(powers), 3 if quick else 9)
        if not quick:
            sizes = (_process(factor * samples, len(bins)) for factor in (1, 10))
            small, large = (partial(kramers_moyal, states, RATE_HZ) for states in sizes)
            rows[name] |= growth(small, large, 7)
    return rows


def _process(samples: int, dimensions: int) -> Floats:
    """Return Ornstein–Uhlenbeck channels of SD 1, for which the peer's round kernel is ours."""
    noise = np.random.default_rng(0).standard_normal((samples, dimensions))
    states = lfilter([1], [1, -0.9], noise, axis=0)
    return np.ascontiguousarray(states / states.std(axis=0))


def _race(states: Floats, bins: list[int], powers: Any, repeats: int) -> dict[str, float]:
    dimensions = len(bins)
    radius = np.sqrt((dimensions + 4) * kramers_moyal(states, RATE_HZ).kernel_covariance[0, 0])

    def peer() -> Any:
        return km(states, bins=bins, powers=powers, bw=radius)

    theirs, centres = peer()

    def ours() -> Any:
        return kramers_moyal(states, RATE_HZ, points=bins, limits=[c[[0, -1]] for c in centres])

    field = ours()
    dense = field.count > 1000
    # The peer does not divide by τ. Its coarser bins leave a fraction of a standard error.
    drift = (field.drift[..., 0] - RATE_HZ * theirs[1]) / field.drift_error[..., 0]
    diffusion = field.diffusion[..., 0, 0] - RATE_HZ * theirs[1 + dimensions]
    diffusion /= field.diffusion_error[..., 0, 0]
    deviation = float(np.sqrt(np.mean(np.square([drift[dense], diffusion[dense]]))))
    assert deviation < 0.5
    return row(*in_turns(ours, peer, repeats), deviation=deviation)
