"""Named arrays, as MATLAB and NumPy files hold them, sorted into signals, time and events.

Such files have no fixed layout, so names and lengths have to tell. What is said of a signal (its
rate, time, labels, unit) is looked for in its own struct first, and then further out.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from myophase import units
from myophase.errors import InputError
from myophase.io import limits
from myophase.io.assemble import assemble, on_grid, trigger_events
from myophase.io.binary.isolated import Arrays
from myophase.io.labels import is_marker, split_label, time_unit, words
from myophase.io.source import Source
from myophase.io.tables.axis import grid_for, time_axis
from myophase.io.tables.block import Column
from myophase.io.timing import Grid
from myophase.recording import Channel, Event, Recording

_RATE = (
    r"fs|f s|sf|sr|s ?rate|sfreq|f ?samp(le)?|(samp(le|ling)? ?)?(rate|freq|frequency)|frame ?rate"
)
_INTERVAL = r"dt|(sampl(e|ing) ?)?interval"
_LABELS = r"((ch|chan|channel|col|column|muscle) ?)?(names?|labels?)|channels|columns|muscles|title"
_UNITS = r"units?"
_CONTAINERS = r"data|values?|signals?|samples|trial|ch|arr 0|x|y|\d+"
_EVENTS = (
    r".*(event|onset|strike|trigger|marker|stim|contact|touchdown|off|cycle|peak|latency|time).*"
)
_INDICES = r".*\b(idx|ind|index|indices|samples?|frames?|latency|locs?)\b.*"
# Shorter arrays beside a long signal are settings, not signals that were left out.
_SHORTEST_SIGNAL = 100


def from_variables(source: Source, arrays: Arrays, *, first_index: int) -> Recording:
    """`first_index` is the number of the first sample, for events given as sample numbers."""
    variables = _Variables({path: array.squeeze() for path, array in arrays.items()})
    if variables.named("", "datastart"):
        raise InputError("it is a LabChart export with all channels in one row. Export it as text.")
    numeric = [
        p
        for p, a in variables.arrays.items()
        if a.dtype.kind in "fiub" and a.ndim in (1, 2) and a.size
    ]
    numeric = [path for path in numeric if not re.fullmatch(_RATE, _leaf(path))]
    if source.events_only and all(variables.rises(path) for path in numeric):
        return assemble([], _events(variables, numeric, None, first_index, source))
    longest = max((variables.length(path) for path in numeric), default=0)
    listed = [p for p in numeric if variables.is_event_list(p, longest)]
    signals = [p for p in numeric if p not in listed and variables.time_unit(p) is None]
    channels: list[Channel] = []
    for path in signals:
        if found := _channels(source, variables, path, signals):
            channels += found
        elif variables.length(path) >= _SHORTEST_SIGNAL:
            source.notes.append(
                f"{path!r} was left out: its length differs from the other signals', and it has "
                f"no rate of its own (such as {path.rpartition('.')[2]}_fs)."
            )
    if not channels:
        raise InputError(
            "it holds no vector or matrix of samples. MATLAB tables and other objects cannot be "
            "read: convert them with table2struct(t, 'ToScalar', true), or save them as CSV."
        )
    fastest = max(channels, key=lambda channel: channel.rate_hz)
    events = _events(variables, listed, fastest, first_index, source)
    events = events or [e for c in channels if is_marker(c.name) for e in trigger_events(c)]
    count = Counter(channel.name for channel in channels)
    return assemble(
        [c if count[c.name] == 1 else replace(c, name=c.header) for c in channels], events
    )


def _leaf(path: str) -> str:
    return words(split_label(_name(path))[0])


def _name(path: str) -> str:
    """The last part of a path that is not the number of a cell."""
    return next((part for part in reversed(path.split(".")) if not part.isdecimal()), path)


def _scope(path: str) -> str:
    return re.sub(r"(\.\d+)+$", "", path).rpartition(".")[0]


class _Variables:
    def __init__(self, arrays: Arrays) -> None:
        limits.check_channels(len(arrays))
        self.arrays = arrays
        self._leaves = {path: _leaf(path) for path in arrays}
        self._scopes: dict[str, list[str]] = {}
        for path in arrays:
            self._scopes.setdefault(_scope(path), []).append(path)

    def length(self, path: str) -> int:
        return max(self.arrays[path].shape, default=1)

    def near(self, path: str) -> Iterator[str]:
        """The variables of the same struct, then of those around it."""
        parts = _scope(path).split(".")
        for scope in dict.fromkeys(".".join(parts[:n]) for n in range(len(parts), -1, -1)):
            yield from self._scopes.get(scope, ())
            for inner in ("chanlocs", "hdr", "header", "info", "params", "meta"):
                yield from self._scopes.get(f"{scope}.{inner}".lstrip("."), ())

    def named(self, path: str, pattern: str, kinds: str = "fiu") -> list[np.ndarray]:
        """What is said of `path`: first by name, as `emg_fs` is of `emg`, then in general."""
        own = re.escape(_leaf(path))
        near = [p for p in self.near(path) if p != path and self.arrays[p].dtype.kind in kinds]
        return [
            self.arrays[other]
            for form in (f"{own} ?({pattern})|({pattern}) ?{own}", pattern)
            for other in near
            if re.fullmatch(form, self._leaves[other])
        ]

    def time_unit(self, path: str) -> str | None:
        name, unit = split_label(_name(path))
        if re.fullmatch(r"(time|t) .+|.+ (time|t)|tvec", words(name)) and self.rises(path):
            return unit
        return time_unit(_name(path))

    def rises(self, path: str) -> bool:
        array = self.arrays[path]
        return array.ndim == 1 and bool(np.all(array[1:] >= array[:-1])) and array[-1] > array[0]

    def is_event_list(self, path: str, longest: int) -> bool:
        length = self.length(path)
        if length > longest / 3 or not self.rises(path):
            return False
        twins = [p for p in self.near(path) if self.length(p) == length and not self.rises(p)]
        sampled = (
            any(self.arrays[p].dtype.kind == "f" for p in twins) and length >= _SHORTEST_SIGNAL
        )
        if self.time_unit(path) is not None and sampled:
            return False
        return bool(re.fullmatch(_EVENTS, words(path))) or bool(
            re.fullmatch("[lr]?(hs|to|ic|fs|fo)( .*)?", _leaf(path))
        )


def _channels(
    source: Source, variables: _Variables, path: str, signals: list[str]
) -> list[Channel]:
    array = variables.arrays[path]
    rows = np.atleast_2d(array.T if array.ndim == 2 and array.shape[0] >= array.shape[1] else array)
    limits.check_channels(len(rows))
    grids = _grids(source, variables, path, rows.shape, signals)
    labels, stated = (_texts(variables, path, pattern, len(rows)) for pattern in (_LABELS, _UNITS))
    name, unit = split_label(_name(path))
    container = re.fullmatch(_CONTAINERS, _leaf(path))
    if container and len(rows) == 1 and _scope(path) not in ("", "ch") and _leaf(path) not in "xy":
        name = _name(_scope(path))
    channels = []
    for i, (grid, values) in enumerate(zip(grids, rows, strict=False)):
        numbered = f"{name}{i + 1}" if len(rows) > 1 or name == "ch" else name
        own_name, own_unit = (
            split_label(labels[i]) if labels[i] and (container or len(rows) > 1) else (numbered, "")
        )
        header = path.removeprefix("ch.") if len(rows) == 1 else f"{path}.{i + 1}"
        own_unit = units.spelled(stated[i]) or own_unit or unit
        grid.check_size(len(rows))
        channels.append(on_grid(own_name, own_unit, values.astype(np.float64), grid, header))
    return _trimmed(channels)


def _trimmed(channels: list[Channel]) -> list[Channel]:
    """In a matrix of several rates, the slower rows are filled up with zeros."""
    if len({channel.rate_hz for channel in channels}) < 2:
        return channels
    end_s = min(channel.end_s for channel in channels)
    cut = [channel.crop(None, end_s) for channel in channels]
    padded = (
        not np.nan_to_num(a.values[b.values.size + 1 :]).any()
        for a, b in zip(channels, cut, strict=True)
    )
    return cut if all(padded) else channels


def _texts(variables: _Variables, path: str, pattern: str, count: int) -> list[str]:
    for found in variables.named(path, pattern, "U"):
        if found.size == count or (found.size == 1 and pattern == _UNITS):
            return [str(text).strip() for text in np.resize(found, count)]
    return [""] * count


def _grids(
    source: Source, variables: _Variables, path: str, shape: tuple[int, ...], signals: list[str]
) -> list[Grid]:
    """One grid per row of a signal, or none if nothing says how it was sampled."""
    count, length = shape
    rates = [r for r in variables.named(path, _RATE) if r.size in (1, count) and np.all(r > 0)]
    rates += [1 / i for i in variables.named(path, _INTERVAL) if i.size == 1 and i > 1e-9]
    stated_hz = float(rates[0]) if rates and rates[0].size == 1 else None
    for other in variables.near(path):
        times, unit = variables.arrays[other], variables.time_unit(other)
        if unit is not None and times.shape == (length,) and times.dtype.kind in "fiu":
            options = replace(source.options, rate_hz=source.options.rate_hz or stated_hz)
            axis = time_axis(other, unit, Column(times.astype(np.float64)), options)
            grid = grid_for(axis.times_s, source, stated_hz)
            source.notes += [grid.note] if grid.note else []
            return [grid] * count
    # A rate that is stated for all belongs to the longest signals in its reach.
    own = re.escape(_leaf(path))
    by_name = variables.named(path, f"{own} ?({_RATE})|({_RATE}) ?{own}")
    rivals = [p for p in signals if _scope(p) == _scope(path) or not rates]
    if not by_name and length < max(map(variables.length, rivals)):
        return []
    if rates:
        start = next((s for s in variables.named(path, "start|t0|xmin") if s.size == 1), 0.0)
        return [Grid(float(rate), float(start)) for rate in np.resize(rates[0], count)]
    if source.options.rate_hz is None:
        raise InputError(
            f"it has no time vector or sampling rate (such as fs) for {path!r}. "
            "Give the rate with --rate."
        )
    return [Grid(source.options.rate_hz)] * count


def _events(
    variables: _Variables,
    paths: list[str],
    signal: Channel | None,
    first_index: int,
    source: Source,
) -> list[Event]:
    events: list[Event] = []
    for path in paths:
        values = variables.arrays[path].astype(np.float64)
        name, unit = split_label(_name(path))
        scale = units.factor(unit or "s", "s") or 1.0
        whole = not unit and np.all(values == values.round())
        beyond = signal is not None and values[-1] > signal.end_s
        if re.fullmatch(_INDICES, words(name)) or (whole and beyond):
            rate_hz = signal.rate_hz if signal else source.options.rate_hz
            if rate_hz is None:
                raise InputError(f"{path!r} counts samples. Give their rate with --rate.")
            values = (signal.start_s if signal else 0.0) + (values - first_index) / rate_hz
            source.notes.append(f"{path!r} was taken as sample numbers counted from {first_index}.")
        else:
            values = values * scale
        if signal is not None and not signal.start_s - 1 <= np.median(values) <= signal.end_s:
            continue
        kinds = variables.named(path, "types?|labels?|codes?", "fiuU")
        labels = next((k.tolist() for k in kinds if k.shape == values.shape), [name] * values.size)
        events += [
            Event(t, k if isinstance(k, str) else f"{k:g}")
            for t, k in zip(values.tolist(), labels, strict=True)
        ]
    return events
