"""The phase of the response to the flicker, on every EEG input."""

import math
from array import array

import micropython
from micropython import const

from myofw.dsp import TRIAL
from myofw.dsp.phase_math import SINES, zeros
from myofw.dsp.phase_mixer import Mixer, find
from myofw.dsp.phase_tracker import Trackers

METHODS = ("static", "dynamic", "tracker")

_ZERO = const(0x10000000)  # viper sees only this file's constants
_START_HOPS = const(4)  # an observer starts from their mean, and so never hangs half a turn away


@micropython.viper
def _observe(
    angles: ptr32,
    phasors: ptr32,
    polars: ptr32,
    scales: ptr32,
    sines: ptr16,
    inputs: int,
    gain: int,
) -> int:
    """Move the angles by the full observer's equation, averaged over a hop. `gain` is Q20."""
    i = 0
    while i < inputs:
        angle = angles[i]
        across = 0  # y cos(angle) - x sin(angle)
        side = 0
        while side < 2:
            step = ((angle >> 15) + 128 * side) & 511
            wave = sines[step]
            wave += (((sines[step + 1] - wave) * (angle & 0x7FFF)) >> 15) - 32768
            part = phasors[2 * i + side] - _ZERO
            across = (part >> 15) * wave + (((part & 0x7FFF) * wave) >> 15) - across
            side += 1
        # Where the response is lost in noise, the noise sets the scale, which keeps the loop calm.
        whole = (scales[i] >> 3) + (scales[i] >> 5)
        if polars[2 * i] > whole:
            whole = polars[2 * i]
        whole <<= 2
        part = across if across >= 0 else 0 - across
        pull = 0x4000 if part else 0  # Q12 rad, at most 4
        if part < whole:
            pull = 1
            while not pull >> 14:
                part <<= 1
                pull <<= 1
                if part >= whole:
                    part -= whole
                    pull += 1
            pull -= 0x4000
        pull = pull * (gain >> 6) + ((pull * (gain & 63)) >> 6)  # Q26 rad
        pull = (pull >> 14) * 652 + (((pull & 0x3FFF) * 652 + 0x2000) >> 14)  # 2**24 to the turn
        angles[i] = (angle + pull if across >= 0 else angle - pull) & 0xFFFFFF
        i += 1
    return 0


@micropython.viper
def _publish(
    phase_urad: ptr32,
    amplitude_nv: ptr32,
    polars: ptr32,
    angles: ptr32,
    inputs: int,
    nv_per_step: int,
    observed: int,
) -> int:
    """Convert to the outputs' units. `nv_per_step` is Q12."""
    i = 0
    while i < inputs:
        if not observed:
            angles[i] = polars[2 * i + 1]
        angle = (angles[i] ^ 0x800000) - 0x800000
        phase_urad[i] = (angle >> 16) * 24543 + (((angle & 0xFFFF) * 24543) >> 16)
        steps = polars[2 * i]
        amplitude_nv[i] = (steps >> 12) * nv_per_step + (((steps & 0xFFF) * nv_per_step) >> 12)
        i += 1
    return 0


class EegChain:
    """Follows A sin(wt + phase) on the inputs `rows`. Only "static" uses the time constant.

    Each output has one entry per row and changes at the end of a hop, about 16 times a second.
    `error_urad` is pi while unknown. A bit of `detected` is set by chance 1 % of the time.
    """

    def __init__(
        self,
        rate_hz: int,
        nv_per_count: float,
        rows: list[int],
        flicker_mhz: int,
        method: str,
        time_constant_ms: int,
    ) -> None:
        if rate_hz not in (250, 500, 1000, 2000, 4000):
            raise ValueError("the rate must be 250, 500, 1000, 2000 or 4000 S/s")
        if not 4 <= nv_per_count <= 4000:
            raise ValueError("a count must be worth 4 to 4000 nV")
        if len(set(rows)) != len(rows) or any(row not in range(8) for row in rows):
            raise ValueError("the EEG rows must be distinct, from 0 to 7")
        if not 1000 <= flicker_mhz <= 60000:
            raise ValueError("the flicker must be 1 to 60 Hz")
        if method not in METHODS:
            raise ValueError("the phase method must be static, dynamic or tracker")
        if not 100 <= time_constant_ms <= 30000:
            raise ValueError("the phase's time constant must be 0.1 to 30 s")

        self.phase_urad = zeros(len(rows))
        self.amplitude_nv = zeros(len(rows))
        self.error_urad = zeros(len(rows))
        self.detected = 0
        self.valid = False

        self._inputs = len(rows)
        self._mixer = Mixer(rate_hz, nv_per_count, rows, flicker_mhz)
        self._trackers = Trackers(len(rows), self.error_urad)
        self._nv_per_step = round(4096 * self._mixer.nv_per_step)
        self._angles = zeros(len(rows))  # 2**24 to the turn
        self._observing = method != "tracker"
        self._static_gain = 0  # Q20
        self._fading = 0  # Q14: the share of the variance that one static step takes away
        self._settled = 0
        if method == "static":
            gain = 1 - math.exp(-self._mixer.hop_ms / time_constant_ms)
            self._static_gain = round(gain * (1 << 20))
            self._fading = round(gain * (2 - gain) * (1 << 14))
            self._settled = round(gain / (2 - gain) * (1 << 16))
        self._variance = 0  # Q16: the static observer's, as a share of one phasor's
        self._in_trial = False
        self._hops = 0

    def process(self, samples: array, count: int, reference: array, flags: bytearray) -> None:
        """Take one block."""
        mixer = self._mixer
        index = 0
        while index < count:
            if flags[index] & TRIAL:
                self._in_trial = True
                index = mixer.advance(samples, index, count, reference, flags)
                if mixer.ready:
                    self._hop(mixer.phasors)
            else:
                if self._in_trial:
                    self._end_trial()
                index = find(flags, index, count, TRIAL, 0)

    def _end_trial(self) -> None:
        self._mixer.stop()
        self._trackers.clear()
        self._in_trial = self.valid = False
        self._hops = self.detected = 0
        self._variance = 0

    def _hop(self, phasors: array) -> None:
        trackers = self._trackers
        polars = trackers.polars
        inputs = self._inputs
        hops = self._hops = self._hops + 1
        self.detected = trackers.add(phasors)
        observed = self._observing and hops > _START_HOPS
        if observed:
            gain = self._static_gain
            if gain:
                variance = self._variance or 65536 // _START_HOPS
                variance += ((self._settled - variance) * self._fading) >> 14
                self._variance = variance
                trackers.set_errors(0x1000000 // variance)
            else:
                # Without noise of the phase's own, the Kalman gain falls as 1 / time.
                gain = (0x100000 + (hops >> 1)) // hops
                trackers.set_errors(hops << 8)
            _observe(self._angles, phasors, polars, trackers.scales, SINES, inputs, gain)
        nv = self._nv_per_step
        _publish(self.phase_urad, self.amplitude_nv, polars, self._angles, inputs, nv, observed)
        self.valid = True
