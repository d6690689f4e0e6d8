"""A world that plays recorded channels into the converters."""

import math
from collections.abc import Mapping

import numpy as np

from myophase import units
from myophase.arrays import Floats, checked_rate
from myophase.device.virtual.analog import REFERENCE_V
from myophase.device.virtual.world import GRID_S, INPUTS, MAX_STEP_S, Outputs, Run
from myophase.errors import InputError
from myophase.recording import Channel

_UNITS = {"force": "N", "angle": "deg"}
# Beyond these a converter clips: the ADS1299 at gain 24, and the NAU7802 at gain 128.
_RANGES = {"V": REFERENCE_V / 24, "N": 957.0, "deg": math.inf}
_RESTING_DEG = 90.0

# A Kaiser-windowed sinc that is flat to 0.45 of the slower rate, and 80 dB down from 0.55.
_HALF_WIDTH, _KAISER_BETA, _TABLE_STEPS = 26, 8.0, 512


class Playback:
    """Plays channels into ADS1299 inputs 1 to 8, "force" and "angle", from the start of each run.

    The values are taken as converter output: they get no droop and, unless `noisy`, no noise.
    Time 0 is the earliest sample, and after its last a channel holds its value. `warnings` says
    what was assumed.
    """

    step_s = MAX_STEP_S

    def __init__(self, channels: Mapping[int | str, Channel], *, noisy: bool = False) -> None:
        if not channels:
            raise InputError("there is nothing to play: map at least one channel.")
        for target in channels:
            if target not in (*range(1, INPUTS + 1), *_UNITS):
                raise InputError(f"play into input 1 to {INPUTS}, force or angle; got {target!r}.")
        warnings: list[str] = []
        self._channels = dict(channels)
        self._values = {
            target: _prepared(channel, _UNITS.get(str(target), "V"), warnings)
            for target, channel in channels.items()
        }
        self._first_s = min(channel.start_s for channel in channels.values())
        self._run: Run | None = None
        self.duration_s = max(channel.end_s for channel in channels.values()) - self._first_s
        self._inputs = frozenset(target for target in channels if isinstance(target, int))
        self.exact_inputs = frozenset() if noisy else self._inputs
        self.warnings = tuple(dict.fromkeys(warnings))
        distances = np.arange(_HALF_WIDTH * _TABLE_STEPS + 2) / _TABLE_STEPS
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distances / _HALF_WIDTH) ** 2, 0)))
        self._kernel = np.where(distances < _HALF_WIDTH, np.sinc(distances) * window, 0)

    def begin(self, run: Run | None) -> None:
        self._run = run
        blocked = self._inputs if run and run.pico_adc else ()
        self._blocked_v = {number: self._values[number].mean() for number in blocked}

    def _positions(self, target: int | str, times: Floats, per_s: float) -> Floats:
        """Turn times, in units of 1 / per_s, into fractional indices of a channel."""
        channel = self._channels[target]
        return (
            times * (channel.rate_hz / per_s) - (channel.start_s - self._first_s) * channel.rate_hz
        )

    def move(self, steps: range, outputs: Outputs) -> tuple[Floats, Floats]:
        moved = {"force": np.zeros(len(steps)), "angle": np.full(len(steps), _RESTING_DEG)}
        if self._run is None:
            if "angle" in self._values:
                moved["angle"][:] = self._values["angle"][0]
            return moved["force"], moved["angle"]
        # The file is played by the converter's clock, so that force stays in step with EMG.
        per_s = self._run.period_s * self._run.rate_hz / GRID_S
        for target in moved.keys() & self._values.keys():
            values = self._values[target]
            positions = self._positions(target, np.arange(steps.start, steps.stop, 1.0), per_s)
            positions = np.clip(positions, 0, values.size - 1)
            below = positions.astype(np.int64)
            above = np.minimum(below + 1, values.size - 1)
            moved[target] = values[below] + (values[above] - values[below]) * (positions - below)
        return moved["force"], moved["angle"]

    def electrodes(self, samples: range) -> Floats:
        assert self._run is not None
        volts = np.zeros((len(samples), INPUTS))
        numbers = np.arange(samples.start, samples.stop, 1.0)
        for number in self._inputs:
            positions = self._positions(number, numbers, self._run.rate_hz)
            stretch = max(self._channels[number].rate_hz / self._run.rate_hz, 1.0)
            volts[:, number - 1] = self._resampled(self._values[number], positions, stretch)
            volts[:, number - 1] -= self._blocked_v.get(number, 0.0)
        return volts

    def _resampled(self, values: Floats, positions: Floats, stretch: float) -> Floats:
        last = values.size - 1
        positions = np.clip(positions, 0, last)
        nearest = np.rint(positions).astype(np.int64)
        # A rate read from rounded time stamps is a little off.
        if stretch < 1.0001 and np.abs(positions - nearest).max() < 1e-3:
            return values[nearest]
        reach = math.ceil(_HALF_WIDTH * stretch)
        taps = nearest[:, None] + np.arange(-reach, reach + 1)
        distances = np.minimum(np.abs(taps - positions[:, None]) / stretch, _HALF_WIDTH)
        fraction, index = np.modf(distances * _TABLE_STEPS)
        below = index.astype(np.int64)
        weights = self._kernel[below] * (1 - fraction) + self._kernel[below + 1] * fraction
        # Mirrored ends and weights that sum to 1 keep an offset from ringing.
        mirrored = np.clip(last - np.abs(last - np.abs(taps)), 0, last)
        return np.einsum("ij,ij->i", weights, values[mirrored]) / weights.sum(axis=1)


def _prepared(channel: Channel, unit: str, warnings: list[str]) -> Floats:
    """Return a channel's values in `unit`, with its gaps bridged."""
    checked_rate(channel.rate_hz)
    values, name = np.asarray(channel.values, dtype=np.float64), repr(channel.name)
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        raise InputError(f"channel {name} holds no numbers, so it cannot be played.")
    if known.size < values.size:
        warnings.append(
            f"{name} lacks {values.size - known.size} samples; straight lines were played instead."
        )
        values = np.interp(np.arange(values.size), known, values[known])
    scale = units.factor(channel.unit, unit)
    if scale is None:
        if any(units.factor(channel.unit, other) for other in (*_RANGES, "s")):
            channel.in_unit(unit)  # a known unit of another kind: this raises
        assumed = unit
        if unit == "V":  # the smallest unit in which the signal stands above the converter's noise
            spread = values.std() or 1.0
            assumed = "µV" if spread >= 1 else "mV" if spread >= 1e-3 else "V"
        warnings.append(
            f"{name} is in {channel.unit or 'an unknown unit'}; 1 of it was played as 1 {assumed}."
        )
        scale = units.factor(assumed, unit) or 1.0
    values = values * scale
    if np.abs(values).max() > _RANGES[unit]:
        warnings.append(
            f"{name} reaches {np.abs(values).max():.3g} {unit}, and its converter clips at "
            f"{_RANGES[unit]:g} {unit} at full gain. Check its unit."
        )
    return values
