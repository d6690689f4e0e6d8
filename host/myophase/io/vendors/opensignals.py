"""Files of PLUX OpenSignals, from one or several biosignalsplux or BITalino devices."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from myophase.arrays import Floats
from myophase.errors import InputError
from myophase.io.assemble import assemble, on_grid, trigger_events
from myophase.io.source import Source, damaged
from myophase.io.tables.axis import grid_for
from myophase.io.tables.block import read_block, rows_of_numbers
from myophase.io.tables.delimited import Delimited, delimited, line_end
from myophase.io.timing import Grid, grid_of_steps
from myophase.io.vendors.counter import counter_steps
from myophase.recording import Recording

_DIGITAL = re.compile(r"DI|[IO]\d")
# OpenSignals can save converted values, but does not write their unit.
_CONVERTED_UNITS = {"EMG": "mV", "ECG": "mV", "EEG": "µV", "EDA": "µS"}
_FEWEST_NANOSECONDS = 1e5


def read(source: Source, text: Delimited) -> Recording:
    end = re.search(rb"(?m)^#\s*EndOfHeader", text.data[: 2**20])
    description = re.search(rb"(?m)^#\s*(\{.*\})", text.data[: end.start()] if end else b"")
    if not end or not description:
        raise InputError("its OpenSignals header is incomplete. Export it again.")
    with damaged("OpenSignals file"):
        devices = sorted(json.loads(description[1]).values(), key=lambda d: d.get("position", 0))
        layouts = [(float(d["sampling rate"]), _signals(d)) for d in devices]
    body = delimited(text.data[line_end(text.data, end.start()) :])
    width = sum(len(signals) for _, signals in layouts)
    columns = rows_of_numbers(read_block(source, body, 0, width=width))
    if not width or columns[width - 1].is_empty:
        raise InputError(f"its rows lack some of the {width} columns that its header lists.")
    channels, events = [], []
    for number, (rate_hz, signals) in enumerate(layouts, 1):
        own, columns = columns[: len(signals)], columns[len(signals) :]
        prefix = f"device{number}_" if len(layouts) > 1 else ""
        grid = _grid(source, own[0].values, rate_hz)
        grid.check_size(width)
        for (column_name, name, unit), column in zip(signals[1:], own[1:], strict=True):
            values = column.checked(name, source.notes)
            # A phone's sensors, and files converted afterwards, do not hold counts.
            unit = "" if unit == "counts" and np.any(values % 1 > 0) else unit
            channels.append(on_grid(prefix + name, unit, values, grid, prefix + column_name))
            if re.fullmatch(r"DI|I\d", column_name) and rate_hz > 0:
                events += trigger_events(channels[-1], f"{prefix}{name}=")
    # The sensors come first, since they are what was measured.
    return assemble(sorted(channels, key=lambda c: bool(_DIGITAL.fullmatch(c.name))), events)


def from_hdf5(source: Source, variables: Mapping[str, np.ndarray]) -> Recording | None:
    """Take the raw signals from an OpenSignals .h5 file; None if the file is another maker's."""
    devices = [
        name.removesuffix(".raw.nSeq")
        for name in variables
        if name.endswith(".raw.nSeq") and name.replace("raw.nSeq", "sampling rate") in variables
    ]
    channels = []
    for number, device in enumerate(devices, 1):
        prefix = f"device{number}_" if len(devices) > 1 else ""
        with damaged("OpenSignals file"):
            own = {
                match[1]: values.astype(float).ravel()
                for name, values in variables.items()
                if (match := re.fullmatch(rf"{re.escape(device)}\.(?:raw|digital)\.(\w+)", name))
            }
            grid = _grid(source, own.pop("nSeq"), float(variables[f"{device}.sampling rate"]))
            grid.check_size(len(own))
            for name in sorted(own, key=lambda name: (name.startswith("digital"), len(name), name)):
                unit = "" if name.startswith("digital") else "counts"
                channels.append(on_grid(prefix + name, unit, own[name], grid))
    return assemble(channels, format="OpenSignals") if devices else None


def _grid(source: Source, sequence: Floats, rate_hz: float) -> Grid:
    """A phone's sensors ignore the stated rate, and have nanoseconds in place of a counter."""
    if sequence.size < 2 or not np.median(np.diff(sequence)) > _FEWEST_NANOSECONDS:
        return grid_of_steps(rate_hz, 0.0, counter_steps(sequence, source.notes)[0])
    grid = grid_for((sequence - sequence[0]) * 1e-9, source)
    source.notes += [grid.note] if grid.note else []
    return replace(grid, start_s=0.0)


def _signals(device: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Each column's fixed name, the label its user gave it, and its unit."""
    names = [str(name) for name in device["column"]]
    analog = [name for name in names[1:] if not _DIGITAL.fullmatch(name)]
    labels = dict(zip(analog, device.get("label", ()), strict=False))
    sensors = dict(zip(analog, device.get("sensor", ()), strict=False))
    signals = [(names[0], names[0], "")]
    for name in names[1:]:
        unit = "counts" if name in analog else ""
        if device.get("convertedValues"):
            unit = _CONVERTED_UNITS.get(str(sensors.get(name))[:3], "")
        signals.append((name, str(labels.get(name) or name), unit))
    return signals
