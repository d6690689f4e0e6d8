"""The EMG filters for a rate, as the arrays that the kernels take.

Every coefficient comes straight from its analogue section and not from differences of others, so
the board's single-precision floats are enough.
"""

import math
from array import array

from myofw.dsp import BLOCKS_PER_S
from myofw.dsp.emg_kernels import DELAY_BITS, FILTER_BITS, NOTCH_BITS

WHITENING_HZ = 300

_LOW_HZ = 15
_HIGH_HZ = 350
_NOTCH_WIDTH_HZ = 4
_FINEST_UNIT_NV = 130
_WHITENING_GAIN = 2  # whitening removes most of the signal, which frees a bit against rounding
_COMB_GAIN = 8 / 7  # between its notches


def band_hz(rate_hz: int) -> tuple[int, int]:
    """Return the pass band, which ends below the Nyquist frequency at low rates."""
    return _LOW_HZ, min(_HIGH_HZ, rate_hz * 45 // 100)


def band(rate_hz: int, nv_per_count: float, first_index: int, mains_hz: int) -> tuple[array, float]:
    """Return the design that `filter_input` takes, and the nV of a unit of its output.

    It is a fourth-order Butterworth band-pass, with notches at 1 and 3 times the mains.
    """
    shift = 0
    while nv_per_count * (1 << shift) < _FINEST_UNIT_NV:
        shift += 1
    low, high = (math.tan(math.pi * edge / rate_hz) for edge in band_hz(rate_hz))
    half = complex(-1, 1) * (high - low) / math.sqrt(8)
    spread = (half * half - low * high) ** 0.5
    fast = max(half + spread, half - spread, key=abs)
    slow = low * high / fast

    damping, square = -2 * slow.real, abs(slow) ** 2
    lead = 1 + damping + square
    words = [first_index, shift, _fixed(2 * damping / lead), _fixed(2 * square / damping)]
    low_pass, left_over = _biquad(-2 * fast.real, abs(fast) ** 2, (high - low) ** 2 / lead)
    words += low_pass + _notch(rate_hz, mains_hz) + _notch(rate_hz, 3 * mains_hz)
    return array("i", words), nv_per_count * (1 << shift) * left_over


def whitener(rate_hz: int, corner_hz: float, mains_hz: int) -> tuple[array, int, float]:
    """Return the design that `whiten` takes, the length of its line, and the gain left over."""
    angle = math.pi * min(corner_hz / rate_hz, 0.25)
    corner = math.tan(angle)
    words, left_over = _biquad(math.sqrt(2) * corner, corner * corner, _WHITENING_GAIN)
    left_over /= _WHITENING_GAIN
    whole = fraction = 0
    if mains_hz:
        whole = int(rate_hz / mains_hz - 0.2)  # an all-pass is truest for 0.2 to 1.2 samples
        part = rate_hz / mains_hz - whole
        exact = math.sin((1 - part) * angle) / math.sin((1 + part) * angle)
        fraction = round(exact * (1 << DELAY_BITS))
        left_over /= _COMB_GAIN
    return array("i", words + [whole, fraction]), whole, left_over


def scales(rate_hz: int, blocks: int, unit_nv: float) -> array:
    """Return what `root_mean` takes for a window of so many blocks."""
    usual = rate_hz * blocks // BLOCKS_PER_S
    shift = 16 - math.frexp(unit_nv / math.sqrt(usual))[1]
    factors = [int(math.ldexp(unit_nv / math.sqrt(n), shift)) for n in (usual, usual + 1)]
    return array("i", [blocks, usual, shift] + factors)


def _notch(rate_hz: int, line_hz: int) -> list[int]:
    """Return width, tuning and the tuning's shift: zeros for a line too near the Nyquist rate."""
    if not 0 < 5 * line_hz < 2 * rate_hz:
        return [0, 0, 0]
    half_width = math.tan(math.pi * _NOTCH_WIDTH_HZ / rate_hz)
    width = round(2 * half_width / (1 + half_width) * (1 << NOTCH_BITS))
    angle = math.pi * line_hz / rate_hz
    tuning = 4 * math.sin(angle) ** 2 * ((1 << NOTCH_BITS) - width / 2)
    # As many bits as fit beside the resonator's state, which is below 2**18 / cos(angle).
    shift = max(0, 13 - math.frexp(tuning / math.cos(angle))[1])
    return [width, round(tuning * (1 << shift)), shift]


def _biquad(damping: float, square: float, gain: float) -> tuple[list[int], float]:
    """Take the denominator s² + damping s + square through the bilinear transform.

    Returns gain, a1 and a2 in Q12, and what rounding leaves of the gain.
    """
    lead = 1 + damping + square
    words = [_fixed(value / lead) for value in (gain, 2 * (square - 1), 1 - damping + square)]
    return words, gain / lead * (1 << FILTER_BITS) / words[0]


def _fixed(value: float) -> int:
    return round(value * (1 << FILTER_BITS))
