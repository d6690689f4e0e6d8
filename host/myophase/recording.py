"""The one data type: named channels, each with its own unit and rate, plus events and gaps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from myophase import units
from myophase.arrays import Floats
from myophase.errors import InputError

if TYPE_CHECKING:
    import mne
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Channel:
    """Evenly spaced samples. A missing sample is NaN, so every sample keeps its time."""

    name: str
    unit: str
    rate_hz: float
    values: Floats
    start_s: float = 0.0
    header: str = ""
    """The file's full label, such as `emg (mV)`, which also selects the channel."""

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(self.values.size) / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.start_s + self.values.size / self.rate_hz

    def in_unit(self, unit: str) -> Floats:
        """Return the values converted to `unit`."""
        scale = units.factor(self.unit, unit)
        if scale is None:
            raise InputError(
                f"channel {self.name!r} is in {self.unit or 'an unknown unit'}, which cannot be "
                f"converted to {unit}. Give its unit in the header, as in '{self.name}_{unit}'."
            )
        return self.values * scale

    def crop(self, start_s: float | None = None, stop_s: float | None = None) -> "Channel":
        """Keep the samples with start_s <= time < stop_s. Times stay as they were."""
        first = 0 if start_s is None else self._first_index_from(start_s)
        stop = self.values.size if stop_s is None else self._first_index_from(stop_s)
        return replace(
            self, values=self.values[first:stop], start_s=self.start_s + first / self.rate_hz
        )

    def _first_index_from(self, time_s: float) -> int:
        # The slack keeps a sample whose time differs from the bound only by rounding.
        position = (time_s - self.start_s) * self.rate_hz - 1e-3
        return math.ceil(min(max(position, 0), self.values.size))


@dataclass(frozen=True)
class Event:
    """A moment, or a stretch if it has an end."""

    time_s: float
    label: str = ""
    end_s: float | None = None
    flicker_hz: float | None = None


@dataclass(frozen=True)
class Gap:
    """A stretch with no data. `samples` counts at the rate of the fastest channel."""

    start_s: float
    end_s: float
    samples: int
    reason: str = "lost"


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels on one time axis. `recording["emg1"]` selects one by name."""

    channels: tuple[Channel, ...]
    events: tuple[Event, ...] = ()
    gaps: tuple[Gap, ...] = ()
    meta: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def lost_samples(self) -> int:
        return sum(gap.samples for gap in self.gaps)

    @property
    def start_s(self) -> float:
        return min((channel.start_s for channel in self.channels), default=0.0)

    @property
    def end_s(self) -> float:
        """One period of the fastest channel after the last sample of any."""
        shortest_s = min((1 / channel.rate_hz for channel in self.channels), default=0.0)
        return max((c.end_s - (1 / c.rate_hz - shortest_s) for c in self.channels), default=0.0)

    @property
    def synthetic(self) -> bool:
        """Whether the signals were simulated and not measured."""
        return bool(self.meta.get("synthetic"))

    def __contains__(self, name: str) -> bool:
        return bool(self._matches(name))

    def __getitem__(self, name: str) -> Channel:
        matches = self._matches(name)
        if len(matches) == 1:
            return matches[0]
        if matches:
            labels = ", ".join(repr(c.header or c.name) for c in matches)
            raise InputError(f"{name!r} fits several channels. Choose one of {labels}.")
        raise InputError(
            f"there is no channel {name!r}. The channels are: {', '.join(self.names)}."
        )

    def _matches(self, name: str) -> list[Channel]:
        for fold in (str, _folded):
            found = [c for c in self.channels if fold(name) in (fold(c.name), fold(c.header))]
            if found and name:
                return found
        return []

    def crop(self, start_s: float | None = None, stop_s: float | None = None) -> "Recording":
        """Keep what lies in start_s <= time < stop_s. Times stay as they were."""
        if start_s is None and stop_s is None:
            return self
        low = -math.inf if start_s is None else start_s
        high = math.inf if stop_s is None else stop_s
        if not (low < high and low < self.end_s and high > self.start_s):
            raise InputError(
                f"--start and --stop select {low:g} to {high:g} s, which holds no samples: "
                f"the recording runs from {self.start_s:g} to {self.end_s:g} s."
            )
        return replace(
            self,
            channels=tuple(channel.crop(start_s, stop_s) for channel in self.channels),
            events=tuple(event for event in self.events if _overlaps(event, low, high)),
            gaps=tuple(_cut(g, low, high) for g in self.gaps if g.end_s > low and g.start_s < high),
        )

    def to_pandas(self) -> "pd.DataFrame":
        """Return a table indexed by `time_s`, with a column per channel."""
        from myophase.io.convert import to_pandas

        return to_pandas(self)

    def to_mne(self) -> "mne.io.RawArray":
        """Return an MNE `Raw`, with events and gaps as annotations."""
        from myophase.io.convert import to_mne

        return to_mne(self)


def _folded(text: str) -> str:
    return " ".join(text.casefold().replace("μ", "u").replace("_", " ").split())


def _overlaps(event: Event, low_s: float, high_s: float) -> bool:
    return event.time_s < high_s and (event.time_s >= low_s or (event.end_s or -math.inf) > low_s)


def _cut(gap: Gap, low_s: float, high_s: float) -> Gap:
    start_s, end_s = max(gap.start_s, low_s), min(gap.end_s, high_s)
    share = (end_s - start_s) / (gap.end_s - gap.start_s) if gap.end_s > gap.start_s else 1.0
    return replace(gap, start_s=start_s, end_s=end_s, samples=round(gap.samples * share))
