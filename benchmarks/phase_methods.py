"""Variance and bias of phase estimators from -20 to +10 dB, against the Cramér–Rao bound.

A sine of 8 Hz with a phase of 2 rad, in white noise, scaled to a total power of 1; 8 s at 512 S/s.
Each method is judged by its last estimate.

    python benchmarks/phase_methods.py [--runs 1000] [--figure OUT.png]
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import hilbert, lfilter

from myophase.analysis.phase import track_phase
from myophase.analysis.phase.checks import wrapped
from myophase.analysis.phase.observer import integrate, riccati_steps
from myophase.arrays import Floats
from myophase.cli.output import print_tables
from myophase.report.content import Table
from myophase.report.page import png_bytes
from myophase.report.style import COLOURS, new_figure

RATE_HZ, FLICKER_HZ, PHASE_RAD, SAMPLES = 512, 8, 2.0, 4096
WINDOW, PERIOD = 512, 64
STATIC_GAIN = 2.0
SNRS_DB = (-20, -15, -10, -5, 0, 5, 10)

ANGLES = 2 * np.pi * FLICKER_HZ * np.arange(SAMPLES) / RATE_HZ
LIGHT = np.sin(ANGLES)

# A method takes signals (sample x run), the true amplitude and the noise's variance.
Method = Callable[[Floats, float, float], Floats]


def hilbert_transform(signals: Floats, amplitude: float, noise: float) -> Floats:
    middle = WINDOW // 2
    analytic = hilbert(signals[-WINDOW:], axis=0)[middle]
    return np.asarray(np.angle(1j * analytic) - ANGLES[middle - WINDOW])


def peak_shift(signals: Floats, amplitude: float, noise: float) -> Floats:
    return np.asarray(np.pi / 2 - ANGLES[signals[-PERIOD:].argmax(axis=0)])


def correlation_peak(signals: Floats, amplitude: float, noise: float) -> Floats:
    shifted = np.sin(ANGLES[:PERIOD, None] + ANGLES[-WINDOW:])
    return np.asarray(ANGLES[(shifted @ signals[-WINDOW:]).argmax(axis=0)])


def dft(signals: Floats, amplitude: float, noise: float) -> Floats:
    return np.asarray(np.angle(1j * np.fft.rfft(signals[-WINDOW:], axis=0)[WINDOW // PERIOD]))


def cross_spectrum(signals: Floats, amplitude: float, noise: float) -> Floats:
    lagged = np.array([np.roll(LIGHT[-WINDOW:], lag) for lag in range(WINDOW)])
    correlation = lagged @ signals[-WINDOW:]
    return np.asarray(np.angle(np.fft.rfft(correlation, axis=0)[WINDOW // PERIOD]))


def kong(signals: Floats, amplitude: float, noise: float) -> Floats:
    """H += c (Y2 - H Y1) Y1* after each sample, with c set to the static observer's speed."""
    sums = np.cumsum(signals * np.exp(-1j * ANGLES)[:, None], axis=0)
    # The light's own DFT is constant, so the filter relaxes toward Y2 / Y1 by c |Y1|² a step.
    ratios = (sums[WINDOW:] - sums[:-WINDOW]) / (WINDOW / 2j)
    step = STATIC_GAIN * amplitude / 2 / RATE_HZ
    return np.asarray(np.angle(lfilter([step], [1, step - 1], ratios, axis=0)[-1]))


def static(signals: Floats, amplitude: float, noise: float, full: bool = True) -> Floats:
    steps = np.full(SAMPLES, STATIC_GAIN * amplitude / RATE_HZ)
    return np.asarray(integrate(signals / amplitude, ANGLES, steps, full=full)[-1])


def dynamic(signals: Floats, amplitude: float, noise: float) -> Floats:
    steps = riccati_steps(np.ones(SAMPLES, dtype=bool), noise / amplitude**2, 0.0, 0.0)
    return np.asarray(integrate(signals / amplitude, ANGLES, steps)[-1])


def running_mean(signals: Floats, amplitude: float, noise: float) -> Floats:
    return np.asarray(np.arctan2(np.cos(ANGLES) @ signals, LIGHT @ signals))


def tracker(signals: Floats, amplitude: float, noise: float) -> Floats:
    return np.array([track_phase(run, RATE_HZ, FLICKER_HZ).phase_rad[-1] for run in signals.T])


METHODS: dict[str, Method] = {
    "Hilbert transform": hilbert_transform,
    "shift of one peak": peak_shift,
    "cross-correlation peak": correlation_peak,
    "DFT of the last 512": dft,
    "cross-spectrum": cross_spectrum,
    "Kong's adaptive filter": kong,
    "static, K = 2": static,
    "static, simplified": partial(static, full=False),
    "dynamic": dynamic,
    "running I/Q mean": running_mean,
    "tracker": tracker,
}


def bound_rad2(snr_db: float) -> float:
    return float(1 / (SAMPLES * 10 ** (snr_db / 10)))


def errors_rad(snrs_db: Sequence[float], runs: int, seed: int = 0) -> dict[str, Floats]:
    """Return each method's errors (SNR x run). All methods see the same signals."""
    random = np.random.default_rng(seed)
    found: dict[str, list[Floats]] = {name: [] for name in METHODS}
    for snr_db in snrs_db:
        noise = 1 / (1 + 10 ** (snr_db / 10))
        amplitude = float(np.sqrt(2 * (1 - noise)))
        signals = random.normal(0, np.sqrt(noise), (SAMPLES, runs))
        signals += amplitude * np.sin(ANGLES + PHASE_RAD)[:, None]
        for name, method in METHODS.items():
            found[name].append(wrapped(method(signals, amplitude, noise) - PHASE_RAD))
    return {name: np.array(rows) for name, rows in found.items()}


def figure(errors: dict[str, Floats]) -> Figure:
    picture, (left, right) = new_figure(1, 2, height_in=5.0)
    for i, (name, values) in enumerate(errors.items()):
        style = {"color": COLOURS[i % 7], "marker": "v^<s+xDP*o."[i], "mfc": "none", "lw": 1}
        if name == "tracker":
            style |= {"color": "black", "mfc": "black"}
        left.semilogy(SNRS_DB, values.var(axis=1), label=name, **style)
        right.plot(SNRS_DB, values.mean(axis=1), **style)
    left.semilogy(SNRS_DB, [*map(bound_rad2, SNRS_DB)], "k--", lw=1.5, label="Cramér–Rao bound")
    left.set(xlabel="signal-to-noise ratio (dB)", ylabel="variance (rad²)")
    right.axhline(0, color="black", lw=0.5)
    right.set(xlabel="signal-to-noise ratio (dB)", ylabel="bias (rad)")
    picture.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--figure", type=Path, metavar="OUT.png")
    options = parser.parse_args()
    errors = errors_rad(SNRS_DB, options.runs)
    header = ["", *(f"{snr_db:+d} dB" for snr_db in SNRS_DB)]
    squares = {name: (values**2).mean(axis=1) for name, values in errors.items()}
    squares["Cramér–Rao bound"] = np.array([*map(bound_rad2, SNRS_DB)])
    # A few runs of the dynamic observer stall half a turn away, and decide its mean square.
    stalled = errors["dynamic"] ** 2 > 25 * squares["Cramér–Rao bound"][:, None]
    squares["dynamic, stalls left out"] = np.mean(errors["dynamic"] ** 2, axis=1, where=~stalled)
    square_rows = [[name, *(f"{v:.2e}" for v in row)] for name, row in squares.items()]
    square_rows.append(["dynamic, runs that stall", *map(str, stalled.sum(axis=1))])
    bias_rows = [[name, *(f"{v:+.3f}" for v in e.mean(axis=1))] for name, e in errors.items()]
    print_tables(
        [
            Table(header, square_rows, "Mean squared error (rad²)"),
            Table(header, bias_rows, "Bias (rad)"),
        ]
    )
    if options.figure:
        options.figure.write_bytes(png_bytes(figure(errors)))


if __name__ == "__main__":
    main()
