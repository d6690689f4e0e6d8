"""What one electrode's phasors say: their mean, its error, and whether the response changed.

Phasors are within ±2**26, so sums of eight stay small integers. The floating-point twin, with
the reasons for each threshold, is `myophase.analysis.phase.track_phase`.
"""

from array import array

from micropython import const

from myofw.dsp.phase_math import fraction, length, root, times

_RING = const(8)
_SLOW_SPAN = const(8)  # hops to a value of the slower watch
_SCALE_MEMORY = const(128)
_SCALE_MIN_COUNT = const(6)

_FIRST_BATCH = const(4)
_MIN_BATCHES = const(4)
_MAX_BATCHES = const(12)
UNKNOWN = const(0x7FFFF)  # the error while there is too little to judge the noise by

# By the number of batches m, the error in Q16 rad below which F(2, 2m - 2) has p < 0.01.
_DETECTION = [0] * _MIN_BATCHES + [
    round(65536 / (2 * (m - 1) * (100 ** (1 / (m - 1)) - 1)) ** 0.5)
    for m in range(_MIN_BATCHES, _MAX_BATCHES + 1)
]


class Watch:
    """Compares the mean of the last three values with the long mean."""

    def __init__(self) -> None:
        self._ring = array("i", bytes(8 * _RING))
        self.clear()

    def clear(self) -> None:
        self.scale = 0  # the usual distance between two such means, five values apart
        self.count = 1 - _RING  # distances so far
        self._head = 0

    def disagrees(self, x: int, y: int, mean_x: int, mean_y: int, floor: int) -> bool:
        """Add a value; say if the last three agree with each other but not with the mean."""
        ring = self._ring
        i = self._head = (self._head + 2) % (2 * _RING)
        ring[i] = x
        ring[i + 1] = y
        # Negative indices wrap, and so does the ring.
        short_x = (x + ring[i - 2] + ring[i - 4]) // 3
        short_y = (y + ring[i - 1] + ring[i - 3]) // 3
        count = self.count
        scale = self.scale
        found = False
        if count >= _SCALE_MIN_COUNT:
            distance = length(short_x - mean_x, short_y - mean_y)
            found = (
                distance > floor
                and distance > times(scale, 21299 + 131072 // count) << 1  # 2.6 + 16 / count
                and 2 * length(x - ring[i - 4], y - ring[i - 3]) < distance
            )
        if count < _SCALE_MEMORY:
            count = self.count = count + 1
        if count > 0:
            step = length(
                short_x - (ring[i - 10] + ring[i - 12] + ring[i - 14]) // 3,
                short_y - (ring[i - 9] + ring[i - 11] + ring[i - 13]) // 3,
            )
            if count > _SCALE_MIN_COUNT and scale:
                step = min(step, (5 * scale) >> 1)
            self.scale = scale + (step - scale + (count >> 1)) // count
        return found


class Tracker:
    """The mean of the phasors since the response last changed."""

    def __init__(self) -> None:
        self.fast = Watch()
        self._slow = Watch()
        self._means = array("i", bytes(8 * _MAX_BATCHES))  # the mean after each batch
        self.clear()

    def clear(self) -> None:
        """Begin a trial."""
        self.fast.clear()
        self._slow.clear()
        self._slow_x = self._slow_y = self._slow_count = 0
        self.x = self.y = self.amplitude = 0
        self._noise = 0  # x and y of a mean of n phasors deviate by this over the root of n
        self._restart()

    def _restart(self) -> None:
        self.count = 0
        self._rest_x = self._rest_y = 0
        self._batch = _FIRST_BATCH
        self._batches = 0

    def add(self, x: int, y: int) -> None:
        """Take a phasor. `last_angle` gives the mean's phase straight afterwards."""
        floor = self.amplitude >> 4
        fast = self.fast
        if fast.disagrees(x, y, self.x, self.y, floor) and self.count >= 3:
            self._restart()
        elif self.count and fast.count >= _SCALE_MIN_COUNT:
            limit = 4 * (fast.scale + floor)  # so that an artefact cannot swamp the mean
            x = min(max(x, self.x - limit), self.x + limit)
            y = min(max(y, self.y - limit), self.y + limit)
        self._watch_slowly(x, y, floor)

        # The sum is mean * count + rest: exact, however long the trial.
        count = self.count = self.count + 1
        x += self._rest_x - self.x
        y += self._rest_y - self.y
        self.x += x // count
        self.y += y // count
        self._rest_x = x % count
        self._rest_y = y % count
        if count % self._batch == 0:
            self._close_batch()
        self.amplitude = length(self.x, self.y)

    def error(self, variance: int) -> int:
        """Return the standard error, in Q16 rad, of a phase that averages 2**28 / `variance`."""
        if self._batches >= _MIN_BATCHES:
            noise = self._noise
        elif self.fast.count >= _SCALE_MIN_COUNT:
            noise = times(self.fast.scale, 18432)  # 9/8
        else:
            return UNKNOWN
        return fraction(times(noise, root(variance)) + 1, self.amplitude)

    def detected(self, error: int) -> bool:
        return error < _DETECTION[self._batches]

    def _watch_slowly(self, x: int, y: int, floor: int) -> None:
        self._slow_x += x
        self._slow_y += y
        self._slow_count += 1
        if self._slow_count == _SLOW_SPAN:
            x = self._slow_x // _SLOW_SPAN
            y = self._slow_y // _SLOW_SPAN
            if self._slow.disagrees(x, y, self.x, self.y, floor) and self.count >= 3 * _SLOW_SPAN:
                self._restart()
            self._slow_x = self._slow_y = self._slow_count = 0

    def _close_batch(self) -> None:
        means = self._means
        means[2 * self._batches] = self.x
        means[2 * self._batches + 1] = self.y
        batches = self._batches = self._batches + 1
        if batches == _MAX_BATCHES:
            batches = self._batches = _MAX_BATCHES // 2
            self._batch *= 2
            for j in range(batches):
                means[2 * j] = means[4 * j + 2]
                means[2 * j + 1] = means[4 * j + 3]
        if batches < _MIN_BATCHES:
            return
        spread = before_x = before_y = 0
        for j in range(batches):
            # The first j + 1 batches together lie this far from the mean.
            x = (j + 1) * (means[2 * j] - self.x)
            y = (j + 1) * (means[2 * j + 1] - self.y)
            spread = length(spread, length(x - before_x, y - before_y))
            before_x = x
            before_y = y
        # n overlapping phasors add up to the noise of n - 3/4 separate ones.
        quarters = 4 * self.count
        share = fraction(quarters, 2 * (batches - 1) * (quarters - 3 * (batches + 1)))
        # The root of the batch's length, a power of two, goes in as a shift and a last factor 2.
        shift = 0
        while self._batch >> (2 * shift + 2):
            shift += 1
        spread = min(spread, 0x10000000 >> shift) << shift
        self._noise = times(spread, root((share << 12) * (self._batch >> (2 * shift))))
