"""From samples to one phasor per hop: the response's in-phase and quadrature amplitudes.

A hop is a whole number of the flicker's half periods, near 1/16 s. A phasor is the signal times
the reference under a window four hops long: two neighbouring quadratic B-splines. The windows
add up to a constant, so a mean of phasors wastes no data. Their spectrum is zero at the offset,
the harmonics and the mirror frequency, and falls fast enough to reject mains hum.
"""

import math
from array import array

import micropython
from micropython import const

from myofw.dsp.phase_math import SINES, fill, zeros

# Viper sees only this file's constants.
_STRIDE = const(128)
_TRIAL = const(2)
_MISSING = const(4)
_ZERO = const(0x10000000)

# Why `_weigh` stopped.
_HOP_END = const(1)
_BREAK = const(2)

# The clock, which all inputs share. Samples are averaged in groups, down to 500 S/s.
_CAUSE = const(0)
_POSITION = const(1)  # within the hop, which is _HOP long: exact, so hops never drift
_FILLED = const(2)  # samples of the present group so far
_FIRST_ANGLE = const(3)  # of the group
_ADVANCE = const(4)  # the sum of the group's angles beyond the first
_AGE = const(5)  # groups since the start, while the leak is still being lowered
_LEAK = const(6)
_HELD = const(7)  # missing samples in a row
_ANGLE = const(8)  # the last good sample's reference; this and the rest outlast a start
_POSITION_STEP = const(9)
_REFERENCE_STEP = const(10)
_LEAD = const(11)  # the high-pass's phase lead, 2**19 to the turn
_HELD_LIMIT = const(12)
_LEAK_LIMIT = const(13)
_GROUP_SHIFT = const(14)
_DROP = const(15)  # from Q4 counts to steps of 32 to 64 nV, whatever the gain
_SUM_DROP = const(16)  # from sums to phasors, whose steps are 64 to 128 times finer
_DITHER = const(17)
_HOP = const(18)
_PER_HOP = const(19)  # 2**37 / _HOP
_CLOCK = const(20)

# A group's weights: sine and cosine under each of the three splines that cover it, Q13 plus
# _WEIGHT_ZERO, and then the high-pass's leak as a shift.
_WEIGHTS = const(7)
_WEIGHT_ZERO = const(8192)
_MAX_GROUPS = const(17)  # that can end within a block

# An input's state begins with x and y under each of three splines, oldest first. These sums may
# be negative, so only their low bits are ever used.
_BEFORE = const(6)  # x and y under the last finished spline
_GROUP_SUM = const(8)
_LEVEL = const(9)  # the offset, in Q4 counts above the negative rail
_RESIDUE = const(10)  # what the leak's shift has dropped so far
_ROW = const(11)

_LIMIT = const(0x40000)  # 8.4 mV or more: times a weight it fits in 32 bits


@micropython.viper
def find(flags: ptr8, index: int, stop: int, mask: int, unlike: int) -> int:
    """Return the first sample from `index` whose flags under `mask` differ from `unlike`."""
    while index < stop and flags[index] & mask == unlike:
        index += 1
    return index


@micropython.viper
def _weigh(
    clock: ptr32, index: int, weights: ptr16, sines: ptr16, reference: ptr16, flags: ptr8, stop: int
) -> int:
    """Fill in the weights up to the end of the block or hop, or a break; return that index."""
    clock[_CAUSE] = 0
    while index < stop:
        kind = flags[index] & (_TRIAL | _MISSING)
        if kind == _TRIAL:
            # Blocks were skipped if the reference is off by more than rounding explains.
            slip = reference[index] - clock[_ANGLE] - (clock[_HELD] + 1) * clock[_REFERENCE_STEP]
            if ((slip + 64) >> 7) & 511:
                clock[_CAUSE] = _BREAK
                break
            clock[_HELD] = 0
            clock[_ANGLE] = reference[index]
        elif kind & _TRIAL and clock[_HELD] < clock[_HELD_LIMIT]:
            # A repeated value keeps the reference of its own time, so it does not delay the phase.
            clock[_HELD] += 1
        else:
            clock[_CAUSE] = _BREAK
            break
        index += 1
        if clock[_FILLED]:
            clock[_ADVANCE] += (clock[_ANGLE] - clock[_FIRST_ANGLE]) & 0xFFFF
        else:
            clock[_FIRST_ANGLE] = clock[_ANGLE]
        clock[_FILLED] += 1
        if not clock[_FILLED] >> clock[_GROUP_SHIFT]:
            continue
        angle = (clock[_FIRST_ANGLE] << 3) + clock[_LEAD]  # 2**19 to the turn
        angle += (clock[_ADVANCE] << 3) >> clock[_GROUP_SHIFT]
        clock[_FILLED] = clock[_ADVANCE] = 0

        # The offset starts as about the mean so far, so one sample of hum leaves no long tail.
        if clock[_LEAK] < clock[_LEAK_LIMIT]:
            clock[_AGE] += 1
            if clock[_AGE] >> (clock[_LEAK] + 1):
                clock[_LEAK] += 1
        weights[6] = clock[_LEAK]

        late = clock[_POSITION]
        late = (late >> 7) * clock[_PER_HOP] + (((late & 127) * clock[_PER_HOP]) >> 7)
        late >>= 15  # Q15, as are the splines
        early = 0x8000 - late
        early = (early * early) >> 16
        late = (late * late) >> 16
        side = 0
        while side < 2:
            step = (angle >> 10) & 511
            wave = (sines[step] << 10) + (sines[step + 1] - sines[step]) * (angle & 1023)
            # Rounding errors would repeat with the flicker and turn a little of any hum at its
            # multiples into a response. So the sine is dithered, and the weights add up to it.
            dither = (clock[_DITHER] * 25173 + 13849) & 0xFFFF
            clock[_DITHER] = dither
            wave = ((wave + (dither >> 4)) >> 12) - _WEIGHT_ZERO
            first = (wave * early + 0x4000) >> 15
            last = (wave * late + 0x4000) >> 15
            weights[side] = first + _WEIGHT_ZERO
            weights[side + 2] = wave - first - last + _WEIGHT_ZERO
            weights[side + 4] = last + _WEIGHT_ZERO
            angle += 0x20000
            side += 1
        weights = ptr16(int(weights) + 2 * _WEIGHTS)

        clock[_POSITION] += clock[_POSITION_STEP]
        if clock[_POSITION] >= clock[_HOP]:
            clock[_POSITION] -= clock[_HOP]
            clock[_CAUSE] = _HOP_END
            break
    return index


@micropython.viper
def _mix(
    weights: ptr16,
    index: int,
    row: ptr32,
    samples: ptr32,
    clock: ptr32,
    starts: ptr16,
    inputs: int,
    count: int,
    filled: int,
) -> int:
    """Take the offset from `count` samples of each input, and add up their weighted sums."""
    first_weights = weights
    first = index
    group = 1 << clock[_GROUP_SHIFT]
    up = 4 - clock[_GROUP_SHIFT]
    drop = clock[_DROP]
    i = 0
    while i < inputs:
        weights = first_weights
        index = starts[i] + first
        stop = index + count
        end = index + group - filled
        total = row[_GROUP_SUM]
        x0 = y0 = x1 = y1 = x2 = y2 = 0
        while end <= stop:
            while index < end:
                total += samples[index]
                index += 1
            end += group
            value = (((total << up) + 0x8000000) & 0xFFFFFFF) - row[_LEVEL]
            total = 0
            residue = row[_RESIDUE] + value
            step = residue >> weights[6]
            row[_RESIDUE] = residue - (step << weights[6])
            row[_LEVEL] += step
            value >>= drop
            # Only the output is limited: the filter stays linear, and a huge sine keeps its phase.
            if (value + _LIMIT) >> 19:
                value = _LIMIT if value > 0 else 0 - _LIMIT
            x0 += (value * (weights[0] - _WEIGHT_ZERO) + 64) >> 7
            y0 += (value * (weights[1] - _WEIGHT_ZERO) + 64) >> 7
            x1 += (value * (weights[2] - _WEIGHT_ZERO) + 64) >> 7
            y1 += (value * (weights[3] - _WEIGHT_ZERO) + 64) >> 7
            x2 += (value * (weights[4] - _WEIGHT_ZERO) + 64) >> 7
            y2 += (value * (weights[5] - _WEIGHT_ZERO) + 64) >> 7
            weights = ptr16(int(weights) + 2 * _WEIGHTS)
        while index < stop:
            total += samples[index]
            index += 1
        row[_GROUP_SUM] = total
        step = clock[_SUM_DROP]
        half = (1 << step) >> 1
        row[0] += (x0 + half) >> step
        row[1] += (y0 + half) >> step
        row[2] += (x1 + half) >> step
        row[3] += (y1 + half) >> step
        row[4] += (x2 + half) >> step
        row[5] += (y2 + half) >> step
        row = ptr32(int(row) + 4 * _ROW)
        i += 1
    return 0


@micropython.viper
def _finish(row: ptr32, phasors: ptr32, inputs: int) -> int:
    """Close the oldest splines; each with the one before it makes a phasor."""
    i = 0
    while i < 2 * inputs:
        side = i & 1
        phasors[i] = row[side] + row[_BEFORE + side] + _ZERO
        row[_BEFORE + side] = row[side]
        row[side] = row[side + 2]
        row[side + 2] = row[side + 4]
        row[side + 4] = 0
        if side:
            row = ptr32(int(row) + 4 * _ROW)
        i += 1
    return 0


class Mixer:
    """Turns blocks into `phasors`: vectors within ±2**25.5, in steps of `nv_per_step`."""

    def __init__(
        self, rate_hz: int, nv_per_count: float, rows: list[int], flicker_mhz: int
    ) -> None:
        clock = self._clock = zeros(_CLOCK)
        while rate_hz >> clock[_GROUP_SHIFT] > 500:
            clock[_GROUP_SHIFT] += 1
        group = 1 << clock[_GROUP_SHIFT]
        group_mhz = 1000 * rate_hz // group
        half_periods = max(1, (flicker_mhz + 4000) // 8000)
        self.hop_ms = half_periods * 500_000 / flicker_mhz
        hop_groups = half_periods * group_mhz / (2 * flicker_mhz)
        clock[_POSITION_STEP] = 2 * flicker_mhz
        clock[_HOP] = half_periods * group_mhz
        clock[_PER_HOP] = (1 << 37) // clock[_HOP]
        clock[_REFERENCE_STEP] = ((flicker_mhz << 16) + 500 * rate_hz) // (1000 * rate_hz)
        clock[_HELD_LIMIT] = rate_hz // 125  # 8 ms

        # The high-pass's corner is between 1/6 and 1/3 of the flicker rate, or of 8 Hz if less.
        while (2 * min(flicker_mhz, 8000)) << clock[_LEAK_LIMIT] < group_mhz:
            clock[_LEAK_LIMIT] += 1
        leak = 0.5 ** clock[_LEAK_LIMIT]
        half_step = math.pi * flicker_mhz / group_mhz
        real = leak * math.cos(half_step)
        imaginary = (2 - leak) * math.sin(half_step)
        clock[_LEAD] = round(math.atan2(real, imaginary) * (1 << 18) / math.pi)
        gain = 2 * math.sin(half_step) / math.sqrt(real * real + imaginary * imaginary)
        gain *= math.sin(half_step) / (group * math.sin(half_step / group))

        while nv_per_count * (1 << clock[_DROP]) < 512:
            clock[_DROP] += 1
        while hop_groups > 2 << clock[_SUM_DROP]:
            clock[_SUM_DROP] += 1
        drops = clock[_DROP] + clock[_SUM_DROP]
        self.nv_per_step = nv_per_count * (1 << drops) / (1024 * hop_groups * gain)

        self._inputs = len(rows)
        self._starts = array("H", [row * _STRIDE for row in rows])
        self._rows = zeros(_ROW * len(rows))
        self._weights = array("H", bytes(2 * _WEIGHTS * _MAX_GROUPS))
        self.phasors = zeros(2 * len(rows))
        self._hops = -1  # since the start or the last break, up to 3; -1 while stopped
        self.ready = False

    def advance(
        self, samples: array, index: int, count: int, reference: array, flags: bytearray
    ) -> int:
        """Take samples from `index`, which is in a trial, and return the first one not taken.

        `ready` then says whether there are new phasors.
        """
        clock = self._clock
        self.ready = False
        if self._hops < 0:
            index = find(flags, index, count, _TRIAL | _MISSING, _TRIAL | _MISSING)
            if index == count or not flags[index] & _TRIAL:
                return index
            self._start(samples, index, reference[index])
        weights = self._weights
        filled = clock[_FILLED]
        stop = _weigh(clock, index, weights, SINES, reference, flags, count)
        rows = self._rows
        _mix(weights, index, rows, samples, clock, self._starts, self._inputs, stop - index, filled)
        cause = clock[_CAUSE]
        if cause == _HOP_END:
            _finish(rows, self.phasors, self._inputs)
            if self._hops < 3:
                self._hops += 1
            else:
                self.ready = True
        elif cause:
            self._hops = -1
        return stop

    def stop(self) -> None:
        self._hops = -1

    def _start(self, samples: array, index: int, reference: int) -> None:
        clock = self._clock
        fill(clock, _ANGLE, 0)
        clock[_ANGLE] = (reference - clock[_REFERENCE_STEP]) & 0xFFFF
        fill(self._rows, _ROW * self._inputs, 0)
        for i in range(self._inputs):
            self._rows[_ROW * i + _LEVEL] = (samples[self._starts[i] + index] + 0x800000) << 4
        self._hops = 0
