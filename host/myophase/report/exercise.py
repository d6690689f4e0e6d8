"""The page of an exercise log."""

from collections.abc import Sequence

import numpy as np

from myophase.analysis.exercise import ExerciseSummary
from myophase.recording import Event, Recording
from myophase.report import style
from myophase.report.content import Picture, Section, Table


def tables(
    result: ExerciseSummary, mode: str, faults: Sequence[Event], start_s: float
) -> list[Table]:
    trend = "–"
    if result.fatigue:
        low, high = result.fatigue.interval
        trend = f"{result.fatigue.slope_hz_per_min:.1f} (95 %: {low:.1f} to {high:.1f})"
    overview = [
        ("Exercise", mode),
        ("Target (N)", result.target_n),
        ("Repetitions", len(result.repetitions)),
        ("Peak of the force estimate (N)", result.peak_n),
        ("Time at the target (s)", result.at_target_s),
        ("Median frequency trend (Hz/min)", trend),
        ("Faults", "; ".join(f"{e.label} at {e.time_s:.2f} s" for e in faults) or "none"),
    ]
    header = (
        "No.",
        "Start (s)",
        "Length (s)",
        "Peak (N)",
        "Mean (N)",
        "Drive",
        "Median frequency (Hz)",
    )
    rows = [
        (
            i + 1,
            start_s + r.start_s,
            r.end_s - r.start_s,
            r.peak_n,
            r.mean_n,
            r.mean_drive,
            r.median_hz,
        )
        for i, r in enumerate(result.repetitions)
    ]
    return [
        Table(("Quantity", "Value"), overview),
        *([Table(header, rows, "Repetitions")] if rows else []),
    ]


def section(
    result: ExerciseSummary, recording: Recording, mode: str, faults: Sequence[Event]
) -> Section:
    estimate = recording["force_estimate"]
    others = [
        (n, label)
        for n, label in (("motor", "Drive (+ helps)"), ("angle", "Angle (deg)"))
        if n in recording
    ]
    figure, axes = style.new_figure(
        2 + len(others),
        height_in=4.2 + 1.2 * len(others),
        sharex=True,
        height_ratios=[2, *[1] * (1 + len(others))],
    )
    top, bottom = axes[0], axes[-1]
    if "force" in recording:
        top.plot(
            recording["force"].times_s,
            recording["force"].values,
            color=style.GREY,
            lw=1,
            label="measured",
        )
    top.plot(estimate.times_s, estimate.values, color=style.BLUE, lw=1.2, label="estimated")
    top.axhline(result.target_n, color=style.ORANGE, ls="--", label="target")
    top.set_ylabel("Force (N)")
    for i, each in enumerate(result.repetitions):
        span_s = estimate.start_s + each.start_s, estimate.start_s + each.end_s
        top.axvspan(*span_s, color=style.SKY, alpha=0.18, lw=0, label=None if i else "repetition")
    for each_axes, (name, label) in zip(axes[1:], others, strict=False):
        each_axes.plot(recording[name].times_s, recording[name].values, lw=1)
        each_axes.set_ylabel(label)
    middles_s = np.array([(each.start_s + each.end_s) / 2 for each in result.repetitions])
    bottom.plot(estimate.start_s + middles_s, [each.median_hz for each in result.repetitions], "o")
    if result.fatigue:
        trend_hz = result.fatigue.start_hz + result.fatigue.slope_hz_per_min * middles_s / 60
        bottom.plot(estimate.start_s + middles_s, trend_hz, color=style.ORANGE)
    bottom.set(xlabel="Time (s)", ylabel="Median\nfrequency (Hz)")
    for fault in faults:
        for each_axes in axes:
            each_axes.axvline(fault.time_s, color=style.RED, ls=":", label=fault.label)
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)
    caption = (
        "The patient's force against the target, and the flexor's median frequency in each "
        "repetition. Fatigue lowers that frequency, but so can a change of force or angle."
    )
    overview, *rest = tables(result, mode, faults, estimate.start_s)
    return Section("Exercise", [overview, Picture(figure, caption), *rest], result.warnings)
