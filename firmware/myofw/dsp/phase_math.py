"""Sines, lengths and angles in integers.

Viper loads are signed on the board and unsigned on 64-bit ports, so the phase kernels store
nothing negative: a vector is two entries of an array('i'), x and y, each plus ZERO.
"""

import math
from array import array

import micropython
from micropython import const

ZERO = const(0x10000000)
_HALF_TURN = const(0x800000)

LENGTH_STEPS = const(6)  # good to 1 part in 2000
ANGLE_STEPS = const(15)  # good to 60 µrad

# Q15, plus one. Straight lines between 512 steps to the turn are good to 1 part in 30,000.
SINES = array("H", (32768 + round(32767 * math.sin(i * math.pi / 256)) for i in range(513)))
TURNS = array("i", (round(math.atan(0.5**i) * _HALF_TURN / math.pi) for i in range(ANGLE_STEPS)))


def zeros(count: int) -> array:
    return array("i", bytes(4 * count))


@micropython.viper
def fill(values: ptr32, count: int, value: int) -> int:
    while count:
        count -= 1
        values[count] = value
    return 0


@micropython.viper
def to_polar(vectors: ptr32, turns: ptr32, count: int, steps: int) -> int:
    """Replace vectors within ±2**28 by their length and angle, 2**24 to the turn, by CORDIC."""
    while count:
        x = vectors[0] - ZERO
        y = vectors[1] - ZERO
        angle = 0
        if x < 0:
            angle = _HALF_TURN
            x = 0 - x
            y = 0 - y
        size = x | (y if y >= 0 else 0 - y) | 1
        up = 0
        while not (size << up) >> 21:
            up += 7
        x <<= up
        y <<= up
        i = 0
        while i < steps:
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
        # 19899 / 32768 undoes the growth of the rotations.
        vectors[0] = ((x >> 15) * 19899 + (((x & 0x7FFF) * 19899) >> 15)) >> up
        vectors[1] = angle & 0xFFFFFF if x else 0
        vectors = ptr32(int(vectors) + 8)
        count -= 1
    return 0
