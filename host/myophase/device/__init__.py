"""Talking to the device. The one that needs no board is in `myophase.device.virtual`."""

from myophase.device.client import Device
from myophase.device.recorder import Recorded
from myophase.device.session import Exercise, Flicker, record
from myophase.device.settings import read_settings

__all__ = ["Device", "Exercise", "Flicker", "Recorded", "read_settings", "record"]
