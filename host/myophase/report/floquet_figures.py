"""The figures of the Floquet report."""

import numpy as np

from myophase.analysis.floquet import Floquet
from myophase.report.content import Picture
from myophase.report.style import BLUE, GREY, RED, SKY, new_figure

_MOST_CYCLES_DRAWN = 150


def cycles(result: Floquet, unit: str, start_s: float) -> Picture:
    figure, (plane, timing) = new_figure(1, 2, height_in=3.6)
    some = result.states[:: 1 + len(result.states) // _MOST_CYCLES_DRAWN]
    lines = plane.plot(*some.T, color=SKY, linewidth=0.5, alpha=0.5)
    lines[0].set_label("single cycles")
    mean = result.states.mean(axis=0)
    plane.plot(*np.vstack([mean, mean[:1]]).T, color=RED, linewidth=2, label="mean cycle")
    plane.set(xlabel=f"Signal ({unit})", ylabel=f"Velocity ({unit}/s)")
    plane.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    timing.plot(start_s + result.cycles.starts_s, result.cycles.durations_s, ".", color=BLUE)
    timing.axhline(result.period_s, color=GREY, linewidth=1)
    timing.set(xlabel="Time (s)", ylabel="Duration of the cycle (s)")
    timing.ticklabel_format(useOffset=False)
    return Picture(figure, "The smoothed phase portrait, and the cycles that were used.")


def decay(result: Floquet, unit: str) -> Picture:
    figure, (pairs, lags) = new_figure(1, 2, height_in=3.6)
    now, later = result.deviations[:-1, ::3], result.deviations[1:, ::3]
    pairs.plot(now.ravel(), later.ravel(), ".", color=SKY, markersize=3, alpha=0.6)
    ends = np.array([np.nanmin(now), np.nanmax(now)])
    pairs.plot(ends, ends, ":", color=GREY, label="no return")
    for ratio in result.lags:
        if ratio.used:
            pairs.plot(ends, ratio.multiplier * ends, color=RED, label="lag method")
        style = {"color": RED, "marker": "s"} if ratio.used else {"color": BLUE, "marker": "o"}
        margin = ratio.interval[1] - ratio.multiplier
        lags.errorbar(ratio.lag_cycles, ratio.multiplier, margin, capsize=4, **style)
    pairs.set(xlabel=f"Deviation ({unit})", ylabel=f"One cycle later ({unit})")
    pairs.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    for level in (0, 1):
        lags.axhline(level, color=GREY, linewidth=0.8, linestyle=":")
    lags.set(xlabel="Lag of the instrument (cycles)", ylabel="Multiplier", xlim=(0, None))
    return Picture(
        figure,
        "Left: deviations across the cycle; measurement noise makes the cloud flatter than the "
        "line. Right: the lag method at each lag that resolves it, with 95 % intervals; the square "
        "is the one reported. They agree if one multiplier describes the movement.",
    )
