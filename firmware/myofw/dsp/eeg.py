"""The phase of the response to the flicker, on every EEG input."""

import math
from array import array

from micropython import const

from myofw.dsp import TRIAL
from myofw.dsp.phase_math import PI, fraction, last_angle, length, sine, times, wrapped
from myofw.dsp.phase_mixer import Mixer, find_trial
from myofw.dsp.phase_tracker import Tracker

METHODS = ("static", "dynamic", "tracker")

_ONE = const(0x10000000)  # Q28, for variances
_START_HOPS = const(4)  # an observer starts from their mean, and so never hangs half a turn away
_MAX_PULL = const(0x40000)  # Q16: a phasor counts as at most four times the amplitude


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

        self._mixer = Mixer(rate_hz, nv_per_count, rows, flicker_mhz)
        self._trackers = [Tracker() for _ in rows]
        self._observing = method != "tracker"
        self._static_gain = 0  # Q16
        if method == "static":
            hops = self._mixer.hop_us / (1000 * time_constant_ms)
            self._static_gain = round(65535 * (1 - math.exp(-hops)))
        self._nv_shift = 0
        while self._mixer.nv_per_step >= 3 << self._nv_shift:
            self._nv_shift += 1
        self._nv_per_step = round(self._mixer.nv_per_step * (16384 >> self._nv_shift))  # Q14

        self.phase_urad = array("i", bytes(4 * len(rows)))
        self.amplitude_nv = array("i", bytes(4 * len(rows)))
        self.error_urad = array("i", bytes(4 * len(rows)))
        self.detected = 0
        self.valid = False
        self._in_trial = False
        self._hops = 0
        self._variance = _ONE  # an observer's, as a share of one phasor's

    def process(self, samples: array, count: int, reference: array, flags: bytearray) -> None:
        """Take one block."""
        mixer = self._mixer
        index = 0
        while index < count:
            if not flags[index] & TRIAL:
                if self._in_trial:
                    self._end_trial()
                index = find_trial(flags, index, count)
                continue
            self._in_trial = True
            index = mixer.advance(samples, index, count, reference, flags)
            if mixer.hop_ended:
                self._hop()

    def _end_trial(self) -> None:
        self._mixer.stop()
        for tracker in self._trackers:
            tracker.clear()
        self._in_trial = self.valid = False
        self._hops = self.detected = 0

    def _hop(self) -> None:
        hops = self._hops = self._hops + 1
        gain = 0
        if self._observing and hops > _START_HOPS:
            # Without noise of the phase's own, the Kalman gain falls as 1 / time.
            gain = self._static_gain or (65536 + (hops >> 1)) // hops or 1
        if gain and self._static_gain:
            kept = times(times(self._variance, 65536 - gain) >> 2, 65536 - gain) >> 2
            self._variance = kept + times(gain << 10, gain)
        else:
            self._variance = _ONE // hops

        detected = 0
        for i in range(len(self._trackers)):
            tracker = self._trackers[i]
            x = self._mixer.part(i, 0)
            y = self._mixer.part(i, 1)
            tracker.add(x, y)
            if gain:
                self.phase_urad[i] = _observed(self.phase_urad[i], x, y, tracker, gain)
            else:
                self.phase_urad[i] = last_angle()
            error = tracker.error(_ONE // tracker.count)
            if tracker.detected(error):
                detected |= 1 << i
            if gain:
                error = tracker.error(self._variance)
            self.error_urad[i] = min(times(error << 2, 62500), PI)
            self.amplitude_nv[i] = times(tracker.amplitude, self._nv_per_step) << self._nv_shift
        self.detected = detected
        self.valid = True


def _observed(phase: int, x: int, y: int, tracker: Tracker, gain: int) -> int:
    """Move `phase` by the full observer's equation, averaged over a hop. `gain` is Q16."""
    # Where the response is lost in noise, the noise sets the scale, which keeps the loop calm.
    amplitude = max(tracker.amplitude, tracker.fast.scale >> 1)
    pull = min(fraction(length(x, y), amplitude), _MAX_PULL)
    pull = times(pull << 2, sine(last_angle() - phase))  # Q18 rad
    return wrapped(phase + (times(times(pull, 62500), gain) >> 2))
