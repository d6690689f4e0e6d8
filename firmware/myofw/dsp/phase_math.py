"""Angles, lengths and ratios of integers. Angles are in µrad unless a name says otherwise."""

import math
from array import array

import micropython
from micropython import const

PI = const(3141593)
SINE_ONE = const(16384)  # Q14; the table adds this, as viper loads are unsigned

_STEPS = const(17)  # the last turns by 15 µrad
_ANGLE = const(17)  # where `_polar` leaves the angle, after the table

# 256 steps to the turn: straight lines between them are good to 1 part in 13,000.
SINES = array("H", (round(SINE_ONE * (1 + math.sin(i * math.pi / 128))) for i in range(257)))
_turns = array("i", [round(1e6 * math.atan(0.5**i)) for i in range(_STEPS)] + [0])


@micropython.viper
def _polar(x: int, y: int, turns: ptr32) -> int:
    """Return the length of (x, y), both within ±2**29, and leave its angle. This is CORDIC."""
    angle = 0
    if x < 0:
        angle = PI if y >= 0 else 0 - PI
        x = 0 - x
        y = 0 - y
    size = x | (y if y >= 0 else 0 - y)
    if size == 0:
        turns[_ANGLE] = 0
        return 0
    up = 0
    while (size << up) < 0x2000000:
        up += 4
    x <<= up
    y <<= up
    i = 0
    while i < _STEPS:
        part = x >> i
        if y > 0:
            x += y >> i
            y -= part
            angle += turns[i]
        else:
            x -= y >> i
            y += part
            angle -= turns[i]
        i += 1
    turns[_ANGLE] = angle
    # 39797 / 65536 undoes the growth of the rotations.
    length = (x >> 16) * 39797 + ((((x & 0xFFFF) >> 1) * 39797) >> 15)
    return (length + ((1 << up) >> 1)) >> up


def length(x: int, y: int) -> int:
    return _polar(x, y, _turns)


def last_angle() -> int:
    """Return the angle of the vector that `length` saw last."""
    return wrapped(_turns[_ANGLE])


def wrapped(angle: int) -> int:
    """Return the same angle within -PI .. PI - 1."""
    return (angle + PI) % (2 * PI) - PI


def sine(angle: int) -> int:
    """Return the sine in Q14."""
    turn = (((angle % (2 * PI)) << 7) // 12272) & 0xFFFF  # 65536 to the turn
    low = SINES[turn >> 8]
    return low - SINE_ONE + (((SINES[(turn >> 8) + 1] - low) * (turn & 255)) >> 8)


@micropython.viper
def fraction(part: int, whole: int) -> int:
    """Return part / whole in Q16, or just under 8 if it is more. Neither may be negative."""
    if (part >> 3) >= whole:
        return 0x7FFFF
    result = 0
    rest = part >> 3
    bit = 19
    while bit:
        rest = (rest << 1) | ((part >> 2) & 1)
        part = (part & 3) << 1
        result <<= 1
        if rest >= whole:
            rest -= whole
            result += 1
        bit -= 1
    return result


@micropython.viper
def times(value: int, factor: int) -> int:
    """Return value * factor >> 14, for a factor below 2**16 and a result within ±2**30."""
    return (value >> 14) * factor + (((value & 0x3FFF) * factor) >> 14)


@micropython.viper
def root(value: int) -> int:
    """Return the whole part of the square root."""
    result = 0
    bit = 1 << 28
    while bit:
        if value >= result + bit:
            value -= result + bit
            result += bit << 1
        result >>= 1
        bit >>= 2
    return result
