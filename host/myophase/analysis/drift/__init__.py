"""Drift and diffusion of a stochastic process, and what they say about EMG."""

from myophase.analysis.drift.field import DriftField, kramers_moyal
from myophase.analysis.drift.interference import Hum, mains_hum
from myophase.analysis.drift.slope import DriftSlope, drift_slope
from myophase.analysis.drift.states import join_trials

__all__ = [
    "DriftField",
    "DriftSlope",
    "Hum",
    "drift_slope",
    "join_trials",
    "kramers_moyal",
    "mains_hum",
]
