"""Stochastic processes whose drift and diffusion are known."""

import numpy as np
from scipy import signal


def ornstein_uhlenbeck(samples, rate_hz, gamma=100.0, diffusion=100.0, seed=0):
    """Exact, stationary samples of dx = −γ x dt + √(2 D) dW."""
    decay = np.exp(-gamma / rate_hz)
    noise = np.random.default_rng(seed).normal(size=samples) * np.sqrt(diffusion / gamma)
    noise[1:] *= np.sqrt(1 - decay**2)
    return signal.lfilter([1], [1, -decay], noise)


def emg_like(samples, rate_hz=2000.0, band_hz=(30, 150), seed=0):
    """Band-limited Gaussian noise of SD 1: smooth, and so not a Markov process."""
    sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    values = signal.sosfilt(sections, np.random.default_rng(seed).normal(size=samples + 1000))
    return values[1000:] / values[1000:].std()


def noisy_hopf(samples, step_s=0.01, intensity=0.5, seed=0):
    """Euler–Maruyama steps around a limit cycle of radius 1 and period 2π."""
    noise = np.random.default_rng(seed).normal(size=(samples, 2)) * np.sqrt(intensity * step_s)
    z, path = 1 + 0j, []
    for kick in (noise @ [1, 1j]).tolist():
        z += step_s * z * (1 - abs(z) ** 2 + 1j) + kick
        path.append(z)
    return np.array(path).view(np.float64).reshape(-1, 2)
