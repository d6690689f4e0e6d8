"""Patterns and comparisons of a recording's channels, with their units and start times."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from myophase.analysis.wavelet.events import CycleEvents, interleaved
from myophase.analysis.wavelet.patterns import Patterns, cycle_patterns
from myophase.errors import InputError
from myophase.recording import Channel


def channel_patterns(channel: Channel, events: CycleEvents, **options: Any) -> Patterns:
    """Call `cycle_patterns` with `options`, keeping all times on the recording's axis."""
    with _naming(f"channel {channel.name!r}"):
        found = cycle_patterns(
            channel.values,
            channel.rate_hz,
            events.times_s - channel.start_s,
            ends_s=None if events.ends_s is None else events.ends_s - channel.start_s,
            other_events_s=events.others_s - channel.start_s,
            **options,
        )
    return replace(
        found, starts_s=found.starts_s + channel.start_s, warnings=events.warnings + found.warnings
    )


def paired_patterns(
    a: Channel, b: Channel, events_a: CycleEvents, events_b: CycleEvents, **options: Any
) -> tuple[Patterns, Patterns]:
    """Return the patterns of two conditions in A's unit. The two may be one recording."""
    warnings = []
    if a.unit and b.unit:
        b = replace(b, values=b.in_unit(a.unit))
    elif a.unit != b.unit:
        warnings.append(f"only one side names its unit, {a.unit or b.unit}; both are taken as it.")
    same = a.start_s == b.start_s and np.array_equal(a.values, b.values, equal_nan=True)
    if same:
        events_a, events_b = interleaved(events_a, events_b)
    with _naming("A"):
        first = channel_patterns(a, events_a, **options)
    with _naming("B"):
        second = channel_patterns(b, events_b, **options)
    if same and (shared := _overlapping(first, second)):
        warnings.append(
            f"{shared} of its cycles are mostly the same stretch of signal as one of A's. "
            "The test assumes separate cycles, so its p-values do not hold."
        )
    return first, replace(second, warnings=(*second.warnings, *warnings))


def _overlapping(a: Patterns, b: Patterns) -> int:
    middles_s = b.starts_s + b.durations_s / 2
    before = np.searchsorted(a.starts_s, middles_s) - 1
    return int(np.count_nonzero((before >= 0) & (middles_s < (a.starts_s + a.durations_s)[before])))


@contextmanager
def _naming(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error
