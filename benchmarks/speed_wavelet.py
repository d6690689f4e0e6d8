"""The mean wavelet pattern against PyWavelets, and remixing against SciPy's permutation test."""

from functools import partial
from typing import Any

import numpy as np
import pywt
from scipy import signal, stats
from timing import growth, in_turns, row, timed

from myophase.analysis.wavelet import Patterns, compare_patterns, cycle_patterns, filter_bank
from myophase.arrays import Floats

RATE_HZ = 2000.0
STRIDE_S = 1.07
POINTS = 100
REMIXES = 2000


def measure(quick: bool) -> dict[str, dict[str, float]]:
    repeats = 2 if quick else 7
    emg, events_s = _walk(60)
    patterns = cycle_patterns(emg, RATE_HZ, events_s)
    rows = {"wavelet": _pattern_row(emg, events_s, repeats), "remix": _remix_row(patterns, repeats)}
    if not quick:
        small, large = (partial(cycle_patterns, e, RATE_HZ, t) for e, t in map(_walk, (60, 600)))
        rows["wavelet"] |= growth(small, large, 7)
    return rows


def _walk(seconds: float) -> tuple[Floats, Floats]:
    random = np.random.default_rng(0)
    times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    band = signal.butter(2, (20, 300), "bandpass", fs=RATE_HZ, output="sos")
    activation = 0.1 + np.exp(-(((times_s / STRIDE_S % 1 - 0.4) / 0.1) ** 2))
    emg = activation * signal.sosfilt(band, random.standard_normal(times_s.size))
    return emg, np.arange(STRIDE_S, seconds - 0.1, STRIDE_S)


def _morlet_pattern(emg: Floats, events_s: Floats, centres_hz: Floats, like_hz: float) -> Floats:
    """Use the Morlet wavelet whose relative bandwidth is that of our band at `like_hz`."""
    frequency = np.sqrt(0.3 * like_hz) / (2 * np.pi)
    scales = frequency * RATE_HZ / centres_hz
    found, _ = pywt.cwt(emg, scales, f"cmor2.0-{frequency:.6f}", method="fft")
    borders = np.linspace(events_s[:-1], events_s[1:], POINTS + 1, axis=1) * RATE_HZ
    edges = np.append(borders[:, :-1], borders[-1, -1]).round().astype(int)
    sums = np.add.reduceat(found.real**2 + found.imag**2, edges, axis=1)[:, :-1]
    mean = (sums / np.diff(edges)).reshape(len(scales), -1, POINTS).mean(axis=1)
    # PyWavelets integrates the wavelet over each sample, which damps high frequencies.
    return 2 * mean / (scales * np.sinc(centres_hz / RATE_HZ) ** 2)[:, None]


def _pattern_row(emg: Floats, events_s: Floats, repeats: int) -> dict[str, float]:
    centres_hz = filter_bank(RATE_HZ).centres_hz

    def run_ours() -> Floats:
        return cycle_patterns(emg, RATE_HZ, events_s).mean

    # One call is the peer's fastest form. It has one wavelet, which can match only one band.
    run_peer = partial(_morlet_pattern, emg, events_s, centres_hz, centres_hz[5])
    ours, peer = run_ours(), run_peer()
    assert np.linalg.norm(peer[5] - ours[5]) < 0.03 * np.linalg.norm(ours[5])
    assert np.corrcoef(peer.sum(axis=0), ours.sum(axis=0))[0, 1] > 0.99
    # The two lowest bands are so lopsided that no Morlet wavelet resembles them.
    matched = np.vstack([_morlet_pattern(emg, events_s, np.array([c]), c) for c in centres_hz[2:]])
    deviation = float(np.linalg.norm(matched - ours[2:]) / np.linalg.norm(ours[2:]))
    assert deviation < 0.05
    return row(*in_turns(run_ours, run_peer, 5 * repeats), deviation=deviation)


def _remix_row(patterns: Patterns, repeats: int) -> dict[str, float]:
    a, b = patterns.select(slice(27)), patterns.select(slice(27, 54))
    vectors = patterns.values[:54].reshape(54, -1)

    # The test permutes row numbers, so that a pattern's pixels stay together.
    def distance(first: Any, second: Any, axis: int) -> Any:
        mean_a, mean_b = (vectors[rows.astype(int)].mean(axis=-2) for rows in (first, second))
        return np.linalg.norm(mean_a - mean_b, axis=-1) / np.linalg.norm(mean_a, axis=-1)

    def scipy_test() -> Any:
        return stats.permutation_test(
            (np.arange(27), np.arange(27, 54)),
            distance,
            vectorized=True,
            n_resamples=REMIXES,
            batch=20,
            alternative="greater",
            random_state=1,
        )

    ours_s, ours = timed(
        lambda: compare_patterns(a, b, remixes=REMIXES, region_test=None), 3 * repeats
    )
    peer_s, peer = timed(scipy_test, repeats)
    assert np.isclose(ours.relative_distance, peer.statistic)
    assert stats.ks_2samp(ours.remixed, peer.null_distribution).pvalue > 0.001
    assert abs(ours.p_value - peer.pvalue) < 0.05
    return row(ours_s, peer_s)
