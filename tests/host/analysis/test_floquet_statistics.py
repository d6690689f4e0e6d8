"""The figures of docs/methods/floquet.md. Run with `pytest -m slow -s`."""

import numpy as np
import pytest

from myophase.analysis.cycles import find_cycles
from myophase.analysis.floquet import floquet_multiplier
from myophase.analysis.floquet.drift_field import phase_plane
from support import oscillators
from support.oscillators import knee_like, source_van_der_pol, van_der_pol

pytestmark = pytest.mark.slow


def noisy(signals, noise_sd):
    random = np.random.default_rng(1)
    return [signal + noise_sd * random.standard_normal(signal.size) for signal in signals]


def check(label, signals, rate_hz, truth, least_coverage):
    results = [floquet_multiplier(signal, rate_hz) for signal in signals]
    resolved = [result for result in results if result.reason is None]
    values = np.array([result.multiplier for result in resolved])
    low, high = np.array([result.interval for result in resolved]).T
    coverage = np.mean((low < truth) & (truth < high))
    print(
        f"\n{label}: truth {truth:.3f}, lag {values.mean():.3f} ± {values.std():.3f}, cover "
        f"{coverage:.0%}, width {np.mean(high - low):.2f}, {len(resolved)} of {len(results)}",
        end="",
    )
    assert len(resolved) >= 0.95 * len(results)
    assert values.mean() == pytest.approx(truth, abs=0.04)
    assert coverage >= least_coverage


def other_methods(signals):
    found = []
    for signal in signals:
        plane = phase_plane(signal, 400, find_cycles(signal, 400), 29)
        orbits = [plane.orbit(plane.field(local_linear)) for local_linear in (False, True)]
        poincare = floquet_multiplier(signal, 400, method="poincare").multiplier
        found.append([*(orbit.multiplier if orbit else np.nan for orbit in orbits), poincare])
    return "; drift-field {:.2f}, local-linear {:.2f}, poincare {:.2f}".format(*np.mean(found, 0))


@pytest.mark.parametrize("epsilon", [0.2, 0.1, 0.05])
def test_van_der_pol_at_each_noise_level_unit_and_rate(epsilon):
    truth = van_der_pol(epsilon).multiplier
    clean = [source_van_der_pol(epsilon, seed=[run, round(100 * epsilon)]) for run in range(20)]
    for noise_sd in (0, 0.001, 0.01):
        signals = noisy(clean, noise_sd)
        check(f"noise {noise_sd}", signals, 400, truth, 0.85)
        print(other_methods(signals[:3]), end="")
    check("degrees, 100 samples a cycle", [90 + 7.5 * x[::25] for x in signals], 100, truth, 0.85)
    check("20 samples a cycle", [x[::125] for x in signals], 3.2, truth, 0.85)


SYSTEMS = {
    "Van der Pol 0.05": van_der_pol(0.05),
    "Van der Pol 0.5": van_der_pol(0.5),
    "Van der Pol 1": van_der_pol(1.0),
    "cubic spring": oscillators.duffing(0.3, 0.01),
    "one-sided spring": oscillators.lopsided(),
    "sheared Hopf": oscillators.sheared_hopf(),
    "coloured force": oscillators.coloured_force(),
    "Rössler": oscillators.rossler(),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_other_systems_in_long_and_short_records(name):
    system = SYSTEMS[name]
    clean, rate_hz = system.simulate(100, 305, seed=1 + list(SYSTEMS).index(name))
    signals = noisy(clean, 0.01)
    check(f"{name}, 300 cycles", signals, rate_hz, system.multiplier, 0.88)
    short = [part for signal in signals for part in (signal[:6100], signal[-6100:])]
    check(f"{name}, 60 cycles", short, rate_hz, system.multiplier, 0.88)


@pytest.mark.parametrize("cycles", [300, 60])
def test_strides_with_two_peaks(cycles):
    signals = [knee_like(0.4, cycles, seed) for seed in range(100 if cycles == 300 else 200)]
    check(f"two peaks, {cycles} cycles", signals, 100, 0.4, 0.88)


def test_a_sine_with_measurement_noise_is_hardly_ever_given_a_multiplier():
    periods = np.random.default_rng(0).uniform(40, 140, 500)
    signals = noisy([np.sin(2 * np.pi * np.arange(8000) / period) for period in periods], 0.02)
    resolved = sum(floquet_multiplier(signal, 100).reason is None for signal in signals)
    print(f"\nnoisy sines with a multiplier: {resolved} of {len(signals)}")
    assert resolved <= 5
