"""From the channels of a recording to the arrays of a trial."""

from dataclasses import dataclass

import numpy as np

from myophase import units
from myophase.analysis.force.trial import ForceTrial
from myophase.arrays import Floats
from myophase.errors import InputError
from myophase.recording import Channel, Recording


@dataclass(frozen=True)
class ForceChannels:
    """Which channels hold what. A `minus` channel is the second lead of a monopolar pair."""

    emg: str
    force: str
    emg_minus: str | None = None
    extensor: str | None = None
    extensor_minus: str | None = None

    def units(self, recording: Recording) -> tuple[str, str]:
        """Return the units to calibrate in: "uV" and "N" where the channels convert to them."""
        emg, force = recording[self.emg].unit, recording[self.force].unit
        return "uV" if units.factor(emg, "uV") else emg, "N" if units.factor(force, "N") else force

    def trial(
        self, recording: Recording, emg_unit: str = "uV", force_unit: str = "N"
    ) -> ForceTrial:
        """Return the trial in these units. Its times count from the EMG's first sample."""
        if self.extensor_minus and not self.extensor:
            raise InputError("--extensor-minus is the second lead of --extensor; give that too.")
        names = (self.emg, self.emg_minus, self.extensor, self.extensor_minus, self.force)
        used = [recording[name] for name in names if name is not None]
        if len(set(used)) < len(used):
            raise InputError("the same channel is named twice. EMG leads and force must differ.")
        first, force = used[0], used[-1]
        length = min(channel.values.size for channel in used[:-1])

        def lead(name: str) -> Floats:
            return _beside(first, recording[name]).in_unit(emg_unit)[:length]

        pairs = ((self.emg, self.emg_minus), (self.extensor, self.extensor_minus))
        emg = [lead(plus) - (lead(minus) if minus else 0) for plus, minus in pairs if plus]
        return ForceTrial(
            np.array(emg),
            first.rate_hz,
            force.in_unit(force_unit),
            force.rate_hz,
            force.start_s - first.start_s,
        )


def _beside(first: Channel, other: Channel) -> Channel:
    drift = abs(other.rate_hz / first.rate_hz - 1) * first.values.size
    if drift + abs(other.start_s - first.start_s) * first.rate_hz > 0.5:
        raise InputError(
            f"{first.name!r} ({first.rate_hz:g} Hz from {first.start_s:g} s) and {other.name!r} "
            f"({other.rate_hz:g} Hz from {other.start_s:g} s) were not sampled together. "
            "Choose EMG channels of one amplifier."
        )
    return other
