"""The mean of the phasors since the response last changed: the twin of the firmware's tracker."""

import math
from collections import deque

_RING = 8
_SLOW_SPAN = 8
_SCALE_MEMORY = 128
_SCALE_MIN_COUNT = 6

_FIRST_BATCH = 8
_MIN_BATCHES = 4
_MAX_BATCHES = 12
_FLAG_LEVEL = 0.01


class Watch:
    """Compares the mean of the last three values with the long mean.

    Its yardstick, `scale`, is the usual distance between two such short means. That takes in
    whatever noise lies near the flicker, and neither a jump nor a slow drift inflates it much.
    """

    def __init__(self) -> None:
        self._ring = deque([0j] * _RING, maxlen=_RING)
        self.scale = 0.0
        self.count = 1 - _RING

    @property
    def ready(self) -> bool:
        return self.count >= _SCALE_MIN_COUNT

    def disagrees(self, value: complex, mean: complex, floor: float) -> bool:
        """Add a value; say if the last three agree with each other but not with the mean."""
        ring = self._ring
        ring.appendleft(value)
        short = (value + ring[1] + ring[2]) / 3
        distance = abs(short - mean)
        # 3 scales are 5.3 standard deviations; more are asked while the scale is uncertain.
        # An artefact, or a jump that is only half in the window, fails the last condition.
        found = (
            self.ready
            and distance > max(floor, self.scale * (3 + 16 / self.count))
            and 2 * abs(value - ring[2]) < distance
        )
        self.count = min(self.count + 1, _SCALE_MEMORY)
        if self.count > 0:
            step = abs(short - (ring[5] + ring[6] + ring[7]) / 3)
            if self.count > _SCALE_MIN_COUNT and self.scale:
                step = min(step, 2.5 * self.scale)
            self.scale += (step - self.scale) / self.count
        return found


class Tracker:
    """Takes phasors one by one. Its noise is the scatter of 4 to 11 equal batches of them."""

    def __init__(self) -> None:
        self.fast = Watch()
        self._slow = Watch()
        self._slow_values: list[complex] = []
        self.mean = 0j
        self._noise = 0.0
        self._restart()

    def _restart(self) -> None:
        self.count = 0
        self._batch = _FIRST_BATCH
        self._means: list[complex] = []

    def add(self, value: complex) -> None:
        floor = abs(self.mean) / 16  # a smaller change is not worth what has been averaged
        if len(self._slow_values) == _SLOW_SPAN:
            slow_value = sum(self._slow_values) / _SLOW_SPAN
            if self._slow.disagrees(slow_value, self.mean, floor) and self.count >= 3 * _SLOW_SPAN:
                self._restart()
            self._slow_values.clear()
        if self.fast.disagrees(value, self.mean, floor) and self.count >= 3:
            self._restart()
        elif self.count and self.fast.ready:
            limit = 3.75 * self.fast.scale + 4 * floor  # an artefact must not swamp the mean
            away = value - self.mean
            value = self.mean + complex(
                min(max(away.real, -limit), limit), min(max(away.imag, -limit), limit)
            )
        self._slow_values.append(value)
        self.count += 1
        self.mean += (value - self.mean) / self.count
        if self.count % self._batch == 0:
            self._close_batch()

    def error(self, variance: float) -> float:
        """Return the standard error of a phase that averages 1 / `variance` phasors; at most π."""
        if len(self._means) >= _MIN_BATCHES:
            noise = self._noise
        elif self.fast.ready:
            noise = 9 / 8 * self.fast.scale  # their ratio in white noise
        else:
            return math.pi
        return min(noise * math.sqrt(variance) / abs(self.mean), math.pi) if self.mean else math.pi

    @property
    def detected(self) -> bool:
        """Whether the mean passes an F test against the batches' scatter, at the 1 % level."""
        spare = len(self._means) - 1
        if spare < _MIN_BATCHES - 1:
            return False
        critical = spare * (_FLAG_LEVEL ** (-1 / spare) - 1)
        return 2 * critical * self.error(1 / self.count) ** 2 < 1

    def _close_batch(self) -> None:
        self._means.append(self.mean)
        if len(self._means) == _MAX_BATCHES:
            self._means = self._means[1::2]
            self._batch *= 2
        batches = len(self._means)
        if batches >= _MIN_BATCHES:
            totals = [0j] + [(j + 1) * (mean - self.mean) for j, mean in enumerate(self._means)]
            scatter = sum(abs(totals[j + 1] - totals[j]) ** 2 for j in range(batches))
            # Phasors overlap, so a batch's mean is as steady as that of one more separate ones.
            self._noise = math.sqrt(scatter * (self._batch + 1) / (2 * (batches - 1)))
