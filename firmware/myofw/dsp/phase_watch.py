"""Notices that a response has changed. Its twin, with the reasons, is the host's `Watch`."""

from array import array

import micropython
from micropython import const

from myofw.dsp.phase_math import LENGTH_STEPS, TURNS, fill, to_polar, zeros

_ZERO = const(0x10000000)  # viper sees only this file's constants

_RING = const(16)  # eight vectors
_MEMORY = const(128)
_MIN_COUNT = const(6)


@micropython.viper
def _push(ring: ptr32, head: int, vectors: ptr32, values: ptr32, means: ptr32, inputs: int) -> int:
    """Add the values, and give three differences for each input."""
    i = 0
    while i < 2 * inputs:
        at = head + (i & 1)
        value = values[i]
        ring[at] = value
        third = ring[(at - 4) & 15]
        short = value + ring[(at - 2) & 15] + third
        earlier = ring[(at - 10) & 15] + ring[(at - 12) & 15] + ring[(at - 14) & 15]
        vectors[i & 1] = short - 3 * means[i] + _ZERO
        vectors[(i & 1) + 2] = value - third + _ZERO
        vectors[(i & 1) + 4] = short - earlier + _ZERO
        if i & 1:
            ring = ptr32(int(ring) + 4 * _RING)
            vectors = ptr32(int(vectors) + 24)
        i += 1
    return 0


@micropython.viper
def _judge(
    lengths: ptr32,
    scales: ptr32,
    counts: ptr32,
    polars: ptr32,
    inputs: int,
    least: int,
    doubt: int,
    weight: int,
) -> int:
    """Set the count to 0 where the response has changed; then update the scale.

    `doubt` and `weight` are Q15. A doubt of 0 says that the scale is not known yet.
    """
    i = 0
    while i < inputs:
        distance = lengths[0]
        scale = scales[i]
        if (
            (distance >> 15) * doubt + (((distance & 0x7FFF) * doubt) >> 15) > scale
            and distance > 3 * (polars[2 * i] >> 4)
            and distance > 6 * lengths[2]
            and counts[i] >= least
        ):
            counts[i] = 0
        step = lengths[4] - scale
        if doubt and scale and step > scale + (scale >> 1):
            step = scale + (scale >> 1)
        scales[i] = scale + (step >> 15) * weight + (((step & 0x7FFF) * weight + 0x4000) >> 15)
        lengths = ptr32(int(lengths) + 24)
        i += 1
    return 0


class Watch:
    """Compares the sum of each input's last three values, `span` hops each, with its long mean."""

    def __init__(self, inputs: int, span: int, vectors: array) -> None:
        self._inputs = inputs
        self._least = 3 * span
        self._vectors = vectors  # room for three to an input, needed only during `add`
        self._ring = zeros(_RING * inputs)
        self.scales = zeros(inputs)  # the usual distance between two such sums
        self.clear()

    def clear(self) -> None:
        fill(self._ring, _RING * self._inputs, _ZERO)
        fill(self.scales, self._inputs, 0)
        self._count = -7  # of the distances that went into the scales
        self._head = 0
        self.ready = False

    def add(self, values: array, means: array, polars: array, counts: array) -> None:
        inputs = self._inputs
        vectors = self._vectors
        head = self._head = (self._head + 2) & 15
        _push(self._ring, head, vectors, values, means, inputs)
        count = self._count
        doubt = (count << 15) // (3 * count + 16) if self.ready else 0
        if count < _MEMORY:
            count = self._count = count + 1
            self.ready = count >= _MIN_COUNT
        if count > 0:
            to_polar(vectors, TURNS, 3 * inputs, LENGTH_STEPS)
            weight = (0x8000 + (count >> 1)) // count
            _judge(vectors, self.scales, counts, polars, inputs, self._least, doubt, weight)
