"""The mean of each input's phasors since its response last changed, and that mean's error.

The twin, with the reasons for each threshold, is the host's `Tracker`.
"""

from array import array

import micropython
from micropython import const

from myofw.dsp.phase_math import ANGLE_STEPS, TURNS, fill, to_polar, zeros
from myofw.dsp.phase_watch import Watch

_ZERO = const(0x10000000)  # viper sees only this file's constants
_PI_URAD = const(3141593)

_MIN_BATCHES = const(4)
_MAX_BATCHES = const(12)

# An input's batches: the mean at the end of each, and then these.
_BATCHES = const(24)
_BATCH_SHIFT = const(25)  # a batch is 2**this phasors long
_ROW = const(26)

# By the number of batches m: 1 / (2 (m - 1)) in Q12, and the error in µrad below which
# F(2, 2m - 2) has p < 0.01.
_SHARES = array("H", (round(2048 / (m - 1)) if m > 1 else 0 for m in range(_MAX_BATCHES)))
_LIMITS = array("i", [0] * _MIN_BATCHES)
for _m in range(_MIN_BATCHES, _MAX_BATCHES):
    _LIMITS.append(100 * round(1e4 / (2 * (_m - 1) * (100 ** (1 / (_m - 1)) - 1)) ** 0.5))


@micropython.viper
def _average(
    means: ptr32,
    rests: ptr32,
    counts: ptr32,
    phasors: ptr32,
    polars: ptr32,
    slow: ptr32,
    scales: ptr32,
    inputs: int,
    limited: int,
) -> int:
    """Add the phasors to the means, and an eighth to `slow`. Copy the means to `polars`."""
    i = 0
    limit = 0
    while i < 2 * inputs:
        count = counts[i >> 1]
        if i & 1:
            counts[i >> 1] = count + 1
        else:
            scale = scales[i >> 1]
            limit = scale + (scale >> 2) + (polars[i] >> 2)
        away = phasors[i] - means[i]
        if count and limited:
            if away > limit:
                away = limit
            if away < 0 - limit:
                away = 0 - limit
        slow[i] += (means[i] + away - _ZERO) >> 3

        # The sum is mean * count + rest, exact however long the trial. Viper cannot divide.
        rest = away + rests[i] if count else away
        count += 1
        size = rest if rest >= 0 else count - 1 - rest
        bit = 0
        while (size >> bit) >= count:
            bit += 1
        change = 0
        while bit:
            bit -= 1
            if (size >> bit) >= count:
                size -= count << bit
                change += 1 << bit
        if rest < 0:
            change = 0 - change
        rests[i] = rest - change * count
        means[i] += change
        polars[i] = means[i]
        i += 1
    return 0


@micropython.viper
def _scatter(
    row: ptr32,
    noises: ptr32,
    means: ptr32,
    counts: ptr32,
    scales: ptr32,
    shares: ptr16,
    inputs: int,
    scales_ready: int,
) -> int:
    """Set the noises: x and y of a mean of n phasors deviate by noise / sqrt(n); 0 if unknown."""
    i = 0
    while i < inputs:
        if counts[i] == 1:
            row[_BATCHES] = 0
            row[_BATCH_SHIFT] = 3
        batches = row[_BATCHES]
        closed = counts[i] == (batches + 1) << row[_BATCH_SHIFT]
        if closed:
            row[2 * batches] = means[2 * i]
            row[2 * batches + 1] = means[2 * i + 1]
            batches += 1
            if batches == _MAX_BATCHES:
                batches >>= 1
                row[_BATCH_SHIFT] += 1
                j = 0
                while j < _MAX_BATCHES:
                    row[j] = row[2 * (j | 1) + (j & 1)]
                    j += 1
            row[_BATCHES] = batches
        if batches < _MIN_BATCHES:
            noises[i] = ((3 * scales[i]) >> 3) + 1 if scales_ready else 0
        elif closed:
            total = 0  # of the squares, in steps of 4**drop
            drop = 0
            j = 0
            while j < 2 * batches:
                # A batch's own mean follows from the running means at its two ends.
                mean = means[2 * i + (j & 1)]
                away = ((j >> 1) + 1) * (row[j] - mean)
                if j > 1:
                    away -= (j >> 1) * (row[j - 2] - mean)
                if away < 0:
                    away = 0 - away
                while (away >> drop) >> 12:
                    drop += 1
                    total >>= 2
                total += (away >> drop) * (away >> drop)
                j += 1
            # The variance is total * (length + 1) / (2 (batches - 1)).
            share = shares[batches]
            total = (total >> 12) * share + (((total & 0xFFF) * share) >> 12)
            shift = row[_BATCH_SHIFT]
            total = (total + (total >> shift)) << (shift & 1)
            drop += shift >> 1
            root = 0
            bit = 0x2000
            while bit:
                if (root + bit) * (root + bit) <= total:
                    root += bit
                bit >>= 1
            noises[i] = _ZERO if root >> (28 - drop) else (root + 1) << drop
        row = ptr32(int(row) + 4 * _ROW)
        i += 1
    return 0


@micropython.viper
def _errors(
    errors: ptr32,
    roots: ptr32,
    counts: ptr32,
    noises: ptr32,
    polars: ptr32,
    inputs: int,
    common_count: int,
) -> int:
    """Set noise / (amplitude * sqrt(count)) in µrad. A `common_count`, in Q8, stands for all."""
    i = 0
    while i < inputs:
        # The root, in Q4, is found from the last one, as a count grows slowly.
        count = common_count if common_count else counts[i] << 8
        root = roots[i]
        if root * root > count:
            root = 0
        while root * (root + 1) < count:
            root += 1
        roots[i] = root
        part = noises[i]
        whole = polars[2 * i]
        while (whole >> 15) | (part >> 26):
            whole >>= 1
            part >>= 1
        whole *= root
        part <<= 2  # the root's Q4, less two bits for a ratio of up to 4
        ratio = 0x40000  # Q16
        if noises[i] and part < whole:
            ratio = 1
            while not ratio >> 18:
                part <<= 1
                ratio <<= 1
                if part >= whole:
                    part -= whole
                    ratio += 1
            ratio -= 0x3FFFF  # rounded up: an error is never zero
        error = (ratio * 3906) >> 8
        errors[i] = error if error < _PI_URAD else _PI_URAD
        i += 1
    return 0


@micropython.viper
def _detected(errors: ptr32, limits: ptr32, rows: ptr32, inputs: int) -> int:
    bits = 0
    while inputs:
        inputs -= 1
        if errors[inputs] < limits[rows[inputs * _ROW + _BATCHES]]:
            bits |= 1 << inputs
    return bits


class Trackers:
    """One tracker for each input. `polars` holds each mean's length and angle."""

    def __init__(self, inputs: int, errors_urad: array) -> None:
        self._inputs = inputs
        self._errors_urad = errors_urad
        vectors = zeros(6 * inputs)
        self._fast = Watch(inputs, 1, vectors)
        self._slow = Watch(inputs, 8, vectors)
        self._slow_values = zeros(2 * inputs)
        self._means = zeros(2 * inputs)
        self._rests = zeros(2 * inputs)
        self._counts = zeros(inputs)
        self._roots = zeros(inputs)
        self._observer_roots = zeros(inputs)
        self._noises = zeros(inputs)
        self._rows = zeros(_ROW * inputs)
        self.polars = zeros(2 * inputs)
        self.scales = self._fast.scales
        self.clear()

    def clear(self) -> None:
        self._fast.clear()
        self._slow.clear()
        self._slow_count = 0
        fill(self._slow_values, 2 * self._inputs, _ZERO)
        fill(self._means, 2 * self._inputs, _ZERO)
        fill(self._counts, self._inputs, 0)

    def add(self, phasors: array) -> int:
        """Take a phasor for each input, set the errors, and return the detection bits."""
        inputs = self._inputs
        means = self._means
        counts = self._counts
        polars = self.polars
        slow = self._slow_values
        scales = self.scales
        errors = self._errors_urad
        if self._slow_count == 8:
            self._slow.add(slow, means, polars, counts)
            self._slow_count = 0
            fill(slow, 2 * inputs, _ZERO)
        self._slow_count += 1
        self._fast.add(phasors, means, polars, counts)
        ready = self._fast.ready
        _average(means, self._rests, counts, phasors, polars, slow, scales, inputs, ready)
        to_polar(polars, TURNS, inputs, ANGLE_STEPS)
        _scatter(self._rows, self._noises, means, counts, scales, _SHARES, inputs, ready)
        _errors(errors, self._roots, counts, self._noises, polars, inputs, 0)
        return _detected(errors, _LIMITS, self._rows, inputs)

    def set_errors(self, count: int) -> None:
        """Set the errors to those of an estimate that averages `count` phasors, in Q8."""
        roots = self._observer_roots
        _errors(self._errors_urad, roots, roots, self._noises, self.polars, self._inputs, count)
