"""The signals and the calibration under which the Pico's load is measured."""

import numpy as np

FLICKER_HZ = 15.0
EMG_HZ = 83.0  # in the pass band, and clear of the mains notches
EMG_RMS_UV = np.array([50.0, 100.0, 400.0, 1000.0])
EEG_PHASE_RAD = np.array([-2.5, -0.7, 0.4, 2.0])
EEG_AMPLITUDE_UV = 10.0
OFFSET_UV = 20_000.0


def inputs_uv(time_s):
    """Four EMG and four EEG inputs along the last axis, on an electrode offset."""
    turn = 2 * np.pi * np.asarray(time_s)[..., None]
    emg = np.sqrt(2) * EMG_RMS_UV * np.sin(EMG_HZ * turn)
    eeg = EEG_AMPLITUDE_UV * np.sin(FLICKER_HZ * turn + EEG_PHASE_RAD)
    return OFFSET_UV + np.concatenate([emg, eeg], axis=-1)


def _muscle(row, sign):
    curve = {"angle_deg": None, "mvc": 200, "trained": 500, "emg": [0, 500], "force": [0, 200]}
    gains = {"1000": 1, "2000": 1, "4000": 1}
    return {"input": row, "sign": sign, "rate_gains": gains, "curves": [curve]}


# A flexor and an extensor, both whitened: the dearest kind.
CALIBRATION = {
    "format": "myophase-calibration",
    "version": 1,
    "emg_unit": "uV",
    "force_unit": "N",
    "mains_hz": 50,
    "whitening_hz": 300,
    "rise_s": 0.1,
    "fall_s": 0.1,
    "release": 0,
    "lag_s": 0.05,
    "muscles": [_muscle(0, 1), _muscle(1, -1)],
}
