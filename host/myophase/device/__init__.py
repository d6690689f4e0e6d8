"""Talking to the device. The one that needs no board is in `myophase.device.virtual`."""

from myophase.device.calibrating import Calibrated, calibrate
from myophase.device.client import Device
from myophase.device.recorder import Recorded
from myophase.device.session import Exercise, Flicker, record
from myophase.device.settings import read_settings

__all__ = [
    "Calibrated",
    "Device",
    "Exercise",
    "Flicker",
    "Recorded",
    "calibrate",
    "read_settings",
    "record",
]
