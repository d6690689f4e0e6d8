"""The integer kernels that turn block amplitudes into force. No stored value is negative."""

import micropython
from micropython import const

SHARE_BITS = const(12)  # of a number from 0 to 1


@micropython.viper
def smooth(values: ptr32, count: int, state: ptr32) -> int:
    """Smooth block amplitudes (nV, 0 to 2**29) in place, as force follows them.

    state: rise, fall, release and lag, all Q12, then the outputs of the two stages.
    """
    first = state[4]
    second = state[5]
    i = 0
    while i < count:
        step = values[i] - first
        share = state[0]
        if step < 0:
            # The drop as a Q10 share of the level, by long division: this core has no divider.
            rest = 0 - step
            drop = 0
            bit = 512
            while bit > 0:
                rest += rest
                if rest >= first:
                    rest -= first
                    drop += bit
                bit >>= 1
            share = state[1] + ((((drop * drop) >> 8) * state[2]) >> SHARE_BITS)
            if share > 4096:
                share = 4096
        first += (step >> SHARE_BITS) * share + (((step & 4095) * share + 2048) >> SHARE_BITS)
        step = first - second
        share = state[3]
        second += (step >> SHARE_BITS) * share + (((step & 4095) * share + 2048) >> SHARE_BITS)
        values[i] = second
        i += 1
    state[4] = first
    state[5] = second
    return 0


@micropython.viper
def interpolate(points: ptr32, x: int) -> int:
    """Return y on a polyline, flat beyond its ends. points: their number, then rising x and y."""
    at = 2 * points[0] - 1
    if x >= points[at]:
        return points[at + 1]
    if x <= points[1]:
        return points[2]
    while x < points[at]:
        at -= 2
    rest = x - points[at]
    span = points[at + 2] - points[at]
    share = 0
    bit = 1 << (SHARE_BITS - 1)
    while bit > 0:
        rest += rest
        if rest >= span:
            rest -= span
            share += bit
        bit >>= 1
    step = points[at + 3] - points[at + 1]
    return points[at + 1] + (step >> SHARE_BITS) * share + (((step & 4095) * share) >> SHARE_BITS)
