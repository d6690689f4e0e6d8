"""The analyses of the demo's recordings, each beside its truth."""

from dataclasses import dataclass

import numpy as np

from myophase.analysis.drift import DriftSlope, drift_slope
from myophase.analysis.exercise import ExerciseSummary, summarise_log
from myophase.analysis.floquet import Floquet, floquet_multiplier
from myophase.analysis.force import ForceChannels, ForceCheck, check_force
from myophase.analysis.phase import PhaseTrials, measure_trials
from myophase.analysis.wavelet import Patterns, channel_patterns, cycle_events
from myophase.demo.recordings import (
    CORTEX,
    FLEXOR,
    FLICKER,
    HOLD_S,
    MVC_N,
    REPETITIONS,
    SWING,
    Recordings,
)


@dataclass(frozen=True)
class Estimate:
    key: str
    label: str
    value: float | None
    truth: float
    interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Results:
    force: ForceCheck
    phase: PhaseTrials
    drift: DriftSlope
    floquet: Floquet
    patterns: Patterns
    exercise: ExerciseSummary
    estimates: tuple[Estimate, ...]


def analyse(recordings: Recordings, seed: int) -> Results:
    holding, swinging = recordings.holding, recordings.swinging
    calibration = recordings.calibrated.calibration
    force = check_force(ForceChannels("emg1", "force").trial(holding), calibration)
    hold = holding["emg1"].crop(*HOLD_S)
    drift = drift_slope(hold.values, hold.rate_hz)
    floquet = floquet_multiplier(swinging["angle"].values, swinging["angle"].rate_hz, seed=seed)
    patterns = channel_patterns(swinging["emg1"], cycle_events(swinging, angle="angle"))
    exercise = summarise_log(recordings.exercising)

    held_n = float(np.nanmean(holding["force_estimate"].crop(*HOLD_S).values))
    true_held_n = float(recordings.true_force["force"].crop(*HOLD_S).values.mean())
    trials = [event for event in holding.events if event.label == "flicker"]
    last_phases = [
        holding["phase1"].crop(e.time_s, (e.end_s or 0) - 0.04).values[-1] for e in trials
    ]
    eeg = holding["eeg1"]
    phase = measure_trials(
        eeg.values, eeg.rate_hz, FLICKER.hz, [(e.time_s, e.end_s) for e in trials]
    )
    host_phase = _mean_angle([trial.phase_rad for trial in phase.trials])
    true_phase = CORTEX.phase_rad(FLICKER.hz)
    estimates = (
        Estimate("mvc_n", "Maximal force (N)", calibration.mvc, MVC_N),
        Estimate("held_n", "Force from EMG in the hold, on the device (N)", held_n, true_held_n),
        Estimate(
            "device_phase_rad",
            "SSVEP phase, on the device (rad)",
            _mean_angle(last_phases),
            true_phase,
        ),
        Estimate("phase_rad", "SSVEP phase, on the PC (rad)", host_phase, true_phase),
        Estimate(
            "slope_per_s",
            "Drift slope (1/s)",
            drift.slope_per_s,
            FLEXOR.drift_slope_per_s(hold.rate_hz),
            drift.interval,
        ),
        Estimate(
            "multiplier",
            "Floquet multiplier",
            floquet.multiplier,
            SWING.multiplier,
            floquet.interval,
        ),
        Estimate("period_s", "Period (s)", floquet.period_s, SWING.period_s),
        Estimate(
            "burst_percent",
            "Wavelet peak (% of the cycle)",
            patterns.peak_time,
            100 * SWING.flexor_at,
        ),
        Estimate("repetitions", "Repetitions", len(exercise.repetitions), REPETITIONS),
    )
    return Results(force, phase, drift, floquet, patterns, exercise, estimates)


def _mean_angle(radians: list[float]) -> float:
    return float(np.angle(np.exp(1j * np.array(radians)).mean()))
