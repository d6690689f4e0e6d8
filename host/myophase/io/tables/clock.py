"""Clock stamps such as `14:03:07.125` or `2024-05-01T14:03:07.125Z` as seconds."""

import re

import numpy as np
import pandas as pd

from myophase.arrays import Floats

DAY_S = 86_400.0
# Seconds since 1970 passed this in 2001; no recording lasts as long.
EPOCH_S = 1e9

_CLOCK = re.compile(
    r"['\[]?(?P<date>\d{1,4}[-./]\w{1,3}[-./]\d{1,4},?[ T_]+|\d+ days?,? )?"
    r"(?:(?P<hours>\d{1,3}):)??(?P<minutes>\d{1,3}):(?P<seconds>\d\d)(?:[.,:](?P<part>\d+))?"
    r"\s*(?P<half>[AaPp][Mm])?\s*(?:Z|UTC|[-+]\d\d:?\d\d)?['\]]?",
    re.A,
)
# Tried first, or 12:30:45 would be twelve minutes and 30.45 seconds.
_WITH_HOURS = re.compile(_CLOCK.pattern.replace(r"{1,3}):)??", r"{1,3}):)"), re.A)


def is_clock(text: str) -> bool:
    return ":" in text and bool(_CLOCK.fullmatch(text))


def clock_seconds(cells: "pd.Series | list[str]") -> tuple[Floats, bool]:
    """Return seconds since the first midnight, and whether they tell the time of day.

    The date is left unread, since 01/02 has two meanings; a step back across midnight adds a day.
    Stamps that begin within the hour after 00:00 and bear no date are time elapsed.
    """
    seconds = np.full(len(cells), np.nan)
    dated = False
    for row, cell in enumerate(cells):
        text = cell.strip() if isinstance(cell, str) else ""
        if match := _WITH_HOURS.fullmatch(text) or _CLOCK.fullmatch(text):
            date, hours, minutes, whole, part, half = match.groups()
            hour = int(hours or 0)
            if half:
                hour = hour % 12 + (12 if half[0] in "Pp" else 0)
            seconds[row] = 3600 * hour + 60 * int(minutes) + float(f"{whole}.{part or 0}")
            dated = dated or bool(date and "day" not in date)
    known = np.isfinite(seconds)
    if not known.any():
        return seconds, False
    # Spreadsheets show stamps as minutes and seconds, which wrap at the hour.
    turn_s = DAY_S if dated or seconds[known].max() >= 3600 else 3600.0
    wraps = np.diff(seconds[known], prepend=seconds[known][0]) < -0.75 * turn_s
    seconds[known] += turn_s * np.cumsum(wraps)
    return seconds, dated or bool(seconds[known][0] >= 3600)


def epoch_scale(values: Floats) -> float | None:
    """Return the factor to seconds if the values count s, ms, µs or ns since 1970."""
    known = values[np.isfinite(values)]
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if known.size and EPOCH_S <= known[0] * scale < 5 * EPOCH_S:
            return scale
    return None
