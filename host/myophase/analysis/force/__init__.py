"""Force from EMG: fit a person's calibration, run it as the device does, and score it."""

from myophase.analysis.force.anova import ErrorAnova, error_anova
from myophase.analysis.force.calibration import Calibration
from myophase.analysis.force.channels import ForceChannels
from myophase.analysis.force.curves import MODELS
from myophase.analysis.force.envelope import Envelope, emg_envelope
from myophase.analysis.force.estimator import ForceCheck, ForceEstimate, check_force, estimate_force
from myophase.analysis.force.fit import ForceFit, fit_force
from myophase.analysis.force.trial import ForceTrial

__all__ = [
    "MODELS",
    "Calibration",
    "Envelope",
    "ErrorAnova",
    "ForceChannels",
    "ForceCheck",
    "ForceEstimate",
    "ForceFit",
    "ForceTrial",
    "check_force",
    "emg_envelope",
    "error_anova",
    "estimate_force",
    "fit_force",
]
