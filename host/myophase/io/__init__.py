"""Reading and writing recordings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from myophase.errors import InputError
from myophase.files import replacing
from myophase.recording import Channel, Event, Recording

__all__ = ["read", "read_events", "write"]


def read(path: str | Path, *, rate_hz: float | None = None) -> Recording:
    """Read a recording."""
    if Path(path).suffix == ".myo":
        from myophase.io.myo import read_myo

        return read_myo(path)
    table = pd.read_csv(path)
    start_s = 0.0
    if "time_s" in table:
        times = table.pop("time_s").to_numpy()
        start_s = float(times[0])
        exact = (times.size - 1) / (times[-1] - times[0])
        rate_hz = float(f"{exact:.6g}")
    if rate_hz is None:
        raise InputError(f"{path} has no time column. Give its rate with --rate.")
    channels = []
    for header in table:
        name, _, unit = header.rpartition("_")
        if unit not in ("V", "mV", "uV", "µV", "N", "kgf", "deg", "rad", "au", "pctMVC"):
            name, unit = header, ""
        values = table[header].to_numpy(np.float64, copy=True)
        channels.append(Channel(name, unit, rate_hz, values, start_s, header))
    return Recording(tuple(channels))


def read_events(path: str | Path) -> tuple[Event, ...]:
    """Read an events table."""
    return tuple(
        Event(row["time_s"], str(row.get("label", "")), row.get("end_s"), row.get("flicker_Hz"))
        for row in pd.read_csv(path).to_dict("records")
    )


def write(recording: Recording, path: str | Path, channels: Sequence[str] | None = None) -> None:
    """Write a recording."""
    columns = {
        f"{c.name}_{c.unit}" if c.unit else c.name: pd.Series(c.values, c.times_s.round(9))
        for c in (recording[name] for name in channels or recording.names)
    }
    with replacing(path) as scratch:
        pd.DataFrame(columns).to_csv(scratch, index_label="time_s")
