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

from myofw.dsp import STRIDE
from myofw.dsp.phase_math import SINES

# Viper sees only this file's constants.
_TRIAL = const(2)
_MISSING = const(4)
_SINE_ONE = const(16384)

# Why `_weigh` stopped.
_BLOCK_END = const(0)
_HOP_END = const(1)
_BREAK = const(2)

# The clock, which all rows share. No entry is negative.
_POSITION = const(0)  # within the hop, Q29
_POSITION_STEP = const(1)
_EXPECTED = const(2)  # the next sample's reference
_REFERENCE_STEP = const(3)
_LEAD = const(4)  # the high-pass's phase lead, 65536 to the turn
_ANGLE = const(5)  # the last good sample's reference, plus the lead
_HELD = const(6)  # missing samples in a row
_HELD_LIMIT = const(7)
_AGE = const(8)  # samples since the start, while the leak is still being lowered
_LEAK = const(9)
_LEAK_LIMIT = const(10)
_CAUSE = const(11)

# A sample's weights: sine and cosine under each of the three splines that cover it, Q12 plus
# _WEIGHT_ZERO, and then the high-pass's leak as a shift.
_WEIGHTS = const(7)
_WEIGHT_ZERO = const(4096)

# A row's state.
# The first six are x and y under each of three splines, oldest first.
_LEVEL = const(6)  # the offset, in Q4 counts above the negative rail
_RESIDUE = const(7)  # what the leak's shift has dropped so far
_BEFORE = const(8)  # x and y under the last finished spline
_ROW = const(10)

_LIMIT = const(0x80000)  # 11.7 mV at gain 24: times a Q12 weight it fits in 32 bits


@micropython.viper
def find_trial(flags: ptr8, index: int, stop: int) -> int:
    """Return the first sample from `index` that is in a trial."""
    while index < stop and not flags[index] & _TRIAL:
        index += 1
    return index


@micropython.viper
def _find_start(flags: ptr8, index: int, stop: int) -> int:
    """Return the first sample from `index` that is good or outside a trial."""
    while index < stop and flags[index] & (_TRIAL | _MISSING) == _TRIAL | _MISSING:
        index += 1
    return index


@micropython.viper
def _weigh(
    clock: ptr32, weights: ptr16, sines: ptr16, reference: ptr16, flags: ptr8, index: int, stop: int
) -> int:
    """Fill in the weights up to the end of the block or hop, or a break; return that index."""
    position = clock[_POSITION]
    clock[_CAUSE] = _BLOCK_END
    while index < stop:
        flag = flags[index]
        if flag & _MISSING:
            # A repeated value keeps the reference of its own time, so it does not delay the phase.
            clock[_HELD] += 1
            broken = clock[_HELD] > clock[_HELD_LIMIT]
        else:
            now = reference[index]
            # Blocks were skipped if the reference is off by more than rounding explains.
            broken = ((now - clock[_EXPECTED] + 64) & 0xFFFF) > 128
            clock[_HELD] = 0
            clock[_EXPECTED] = now
            clock[_ANGLE] = now + clock[_LEAD]
        if broken or not flag & _TRIAL:
            clock[_CAUSE] = _BREAK
            break
        clock[_EXPECTED] += clock[_REFERENCE_STEP]

        # The offset starts as about the mean so far, so one sample of hum leaves no long tail.
        if clock[_LEAK] < clock[_LEAK_LIMIT]:
            clock[_AGE] += 1
            if clock[_AGE] >> (clock[_LEAK] + 1):
                clock[_LEAK] += 1
        weights[6] = clock[_LEAK]

        late = position >> 14  # Q15, as are the splines
        early = 0x8000 - late
        early = (early * early) >> 16
        late = (late * late) >> 16
        middle = 0x8000 - early - late
        angle = clock[_ANGLE]
        side = 0
        while side < 2:
            step = (angle >> 8) & 255
            wave = sines[step]
            wave += (((sines[step + 1] - wave) * (angle & 255) + 128) >> 8) - _SINE_ONE
            weights[side] = ((wave * early + 0x10000) >> 17) + _WEIGHT_ZERO
            weights[side + 2] = ((wave * middle + 0x10000) >> 17) + _WEIGHT_ZERO
            weights[side + 4] = ((wave * late + 0x10000) >> 17) + _WEIGHT_ZERO
            angle += 0x4000
            side += 1

        weights = ptr16(int(weights) + 2 * _WEIGHTS)
        index += 1
        position += clock[_POSITION_STEP]
        if position >> 29:
            position &= 0x1FFFFFFF
            clock[_CAUSE] = _HOP_END
            break
    clock[_POSITION] = position
    return index


@micropython.viper
def _mix(
    weights: ptr16, index: int, samples: ptr32, count: int, row: ptr32, drop: int, sum_drop: int
) -> int:
    """Take the offset from `count` samples and add their weighted sums to the row's."""
    level = row[_LEVEL]
    residue = row[_RESIDUE]
    # Each product is rounded down, by half a step on average.
    x0 = y0 = x1 = y1 = x2 = y2 = count >> 1
    stop = index + count
    while index < stop:
        value = (((samples[index] + 0x800000) & 0xFFFFFF) << 4) - level
        leak = weights[6]
        residue += value
        step = residue >> leak
        residue -= step << leak
        level += step
        value >>= drop
        # Only the output is limited: the filter stays linear, and a huge sine keeps its phase.
        if (value + _LIMIT) >> 20:
            value = _LIMIT if value > 0 else 0 - _LIMIT
        x0 += (value * (weights[0] - _WEIGHT_ZERO)) >> 7
        y0 += (value * (weights[1] - _WEIGHT_ZERO)) >> 7
        x1 += (value * (weights[2] - _WEIGHT_ZERO)) >> 7
        y1 += (value * (weights[3] - _WEIGHT_ZERO)) >> 7
        x2 += (value * (weights[4] - _WEIGHT_ZERO)) >> 7
        y2 += (value * (weights[5] - _WEIGHT_ZERO)) >> 7
        weights = ptr16(int(weights) + 2 * _WEIGHTS)
        index += 1
    row[_LEVEL] = level
    row[_RESIDUE] = residue
    half = (1 << sum_drop) >> 1
    row[0] += (x0 + half) >> sum_drop
    row[1] += (y0 + half) >> sum_drop
    row[2] += (x1 + half) >> sum_drop
    row[3] += (y1 + half) >> sum_drop
    row[4] += (x2 + half) >> sum_drop
    row[5] += (y2 + half) >> sum_drop
    return 0


@micropython.viper
def _finish(row: ptr32, side: int) -> int:
    """Close the oldest spline of x (side 0) or y (1); return its sum with the one before."""
    total = row[side] + row[_BEFORE + side]
    row[_BEFORE + side] = row[side]
    row[side] = row[side + 2]
    row[side + 2] = row[side + 4]
    row[side + 4] = 0
    # The sum is within ±2**26; this restores its sign where integers have 64 bits.
    return ((total + 0x8000000) & 0xFFFFFFF) - 0x8000000


class Mixer:
    """Turns blocks into phasors, within ±2**26 in steps of `nv_per_step`."""

    def __init__(
        self, rate_hz: int, nv_per_count: float, rows: list[int], flicker_mhz: int
    ) -> None:
        half_periods = max(1, (flicker_mhz + 4000) // 8000)
        self.hop_us = half_periods * 500_000_000 // flicker_mhz
        hop_samples = half_periods * 500 * rate_hz / flicker_mhz

        # The high-pass's corner is between 1/6 and 1/3 of the flicker rate, or of 8 Hz if less.
        leak = 1
        while (2 * min(flicker_mhz, 8000)) << leak < 1000 * rate_hz:
            leak += 1
        half_step = math.pi * flicker_mhz / (1000 * rate_hz)
        real = 0.5**leak * math.cos(half_step)
        imaginary = (2 - 0.5**leak) * math.sin(half_step)
        gain = 2 * math.sin(half_step) / math.sqrt(real * real + imaginary * imaginary)

        clock = self._clock = array("i", bytes(4 * (_CAUSE + 1)))
        clock[_POSITION_STEP] = -((-flicker_mhz << 29) // (half_periods * 500 * rate_hz))
        clock[_REFERENCE_STEP] = ((flicker_mhz << 16) + 500 * rate_hz) // (1000 * rate_hz)
        clock[_LEAD] = round(math.atan2(real, imaginary) * 32768 / math.pi)
        clock[_HELD_LIMIT] = rate_hz // 125  # 8 ms
        clock[_LEAK_LIMIT] = leak

        # Whatever the gain, the filtered signal has steps of 16 to 32 nV, and a phasor 32 to 64
        # times finer ones.
        self._drop = 0
        while nv_per_count * (1 << self._drop) < 256:
            self._drop += 1
        self._sum_drop = 0
        while hop_samples > 2 << self._sum_drop:
            self._sum_drop += 1
        nv_per_value = nv_per_count * (1 << self._drop) / 16
        self.nv_per_step = nv_per_value * (1 << self._sum_drop) / (32 * hop_samples * gain)

        self._starts = [row * STRIDE for row in rows]
        self._rows = [array("i", bytes(4 * _ROW)) for _ in rows]
        self._weights = array("H", bytes(2 * _WEIGHTS * (rate_hz // 32 + 1)))
        self._running = False
        self._hops = 0
        self.hop_ended = False

    def advance(
        self, samples: array, index: int, count: int, reference: array, flags: bytearray
    ) -> int:
        """Take samples from `index`, which is in a trial, and return the first one not taken.

        If `hop_ended` is then true, call `part` for both sides of every row.
        """
        self.hop_ended = False
        if not self._running:
            index = _find_start(flags, index, count)
            if index == count or not flags[index] & _TRIAL:
                return index
            self._start(samples, index, reference[index])
        stop = _weigh(self._clock, self._weights, SINES, reference, flags, index, count)
        rows = self._rows
        for i in range(len(rows)):
            first = self._starts[i] + index
            _mix(self._weights, first, samples, stop - index, rows[i], self._drop, self._sum_drop)
        cause = self._clock[_CAUSE]
        if cause == _BREAK:
            self._running = False
        elif cause == _HOP_END and self._hops == 3:
            self.hop_ended = True
        elif cause == _HOP_END:
            self._hops += 1  # the window is not full yet
            for row in rows:
                _finish(row, 0)
                _finish(row, 1)
        return stop

    def part(self, row: int, side: int) -> int:
        """Return A cos(phase) for side 0 and A sin(phase) for side 1, once per hop."""
        return _finish(self._rows[row], side)

    def stop(self) -> None:
        self._running = False

    def _start(self, samples: array, index: int, reference: int) -> None:
        clock = self._clock
        clock[_POSITION] = clock[_AGE] = clock[_LEAK] = 0
        clock[_EXPECTED] = reference
        for i in range(len(self._rows)):
            row = self._rows[i]
            row[_LEVEL] = (samples[self._starts[i] + index] + 0x800000) << 4
            for j in range(_LEVEL):
                row[j] = 0
            row[_RESIDUE] = 0
        self._hops = 0
        self._running = True
