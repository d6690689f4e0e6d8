"""Cutting trials out of a signal."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from myophase.analysis.phase.fit import SineFit, fit_sine
from myophase.arrays import Floats
from myophase.errors import InputError

Span = tuple[float, float | None]

SETTLE_S = 0.25  # a response takes about this long to build up


@dataclass(frozen=True, eq=False)
class Stretch:
    """The samples of one trial, with their fit or the reason why there is none."""

    onset_s: float
    end_s: float
    values: Floats
    rate_hz: float
    flicker_hz: float
    first_s: float
    """The first sample's time after the onset."""
    settle_s: float
    fit: SineFit | None = None
    reason: str | None = None

    def fit_at(self, hz: float) -> SineFit:
        wanted = max(0, math.ceil((self.settle_s - self.first_s) * self.rate_hz - 1e-6))
        skip = min(wanted, self.values.size // 4)
        return fit_sine(self.values[skip:], self.rate_hz, hz, -self.first_s - skip / self.rate_hz)


def fit_stretches(
    values: Floats,
    rate_hz: float,
    flicker_hz: float,
    trials: Sequence[Span] | None,
    settle_s: float,
) -> tuple[list[Stretch], list[str]]:
    """Return a stretch for each trial, and warnings. Refuse if no trial can be fitted."""
    if not (math.isfinite(settle_s) and settle_s >= 0):
        raise InputError(f"the settling time must be 0 or more seconds; got {settle_s:g}.")
    duration_s = values.size / rate_hz
    spans = [(0.0, duration_s)] if trials is None else list(trials)
    if not spans:
        raise InputError("there are no trials. Give events, or none at all for the whole signal.")
    onsets = sorted(onset for onset, _ in spans if math.isfinite(onset))

    stretches, cut, open_ended = [], 0, 0
    for onset_s, end_s in spans:
        if end_s is None or math.isnan(end_s) or end_s == onset_s:
            later = bisect.bisect_right(onsets, onset_s)
            end_s = max(min([*onsets[later : later + 1], duration_s]), onset_s)
            open_ended += 1
        stretch = _cut(values, rate_hz, flicker_hz, float(onset_s), float(end_s), settle_s)
        cut += stretch.fit is not None and max(-onset_s, end_s - duration_s) > 1 / rate_hz
        stretches.append(stretch)

    failed = [stretch.reason for stretch in stretches if stretch.reason]
    if len(failed) == len(stretches):
        what = "the signal cannot" if trials is None else "no trial can"
        raise InputError(
            f"{what} be analysed at {flicker_hz:g} Hz: {failed[0]}. "
            "Check the channel, the times of the trials and the selection."
        )
    notes = (
        (len(failed), "have no result; each gives its reason."),
        (cut, "are only partly in the data; that part is used, with time from the onset."),
        (open_ended, "have no end, so each runs to the next, pause included. Give a duration."),
    )
    return stretches, [f"{count} of {len(spans)} trials {text}" for count, text in notes if count]


def _cut(
    values: Floats, rate_hz: float, flicker_hz: float, onset_s: float, end_s: float, settle_s: float
) -> Stretch:
    stretch = Stretch(onset_s, end_s, values[:0], rate_hz, flicker_hz, 0.0, settle_s)
    if not (math.isfinite(onset_s) and end_s >= onset_s):
        return replace(stretch, reason="it has no onset, or ends before it begins")
    # The slack keeps a sample whose time differs from the onset only by rounding.
    edges = np.ceil(np.array([onset_s, end_s]) * rate_hz - 1e-3)
    first, stop = map(int, edges.clip(0, values.size))
    if first == values.size or stop == 0:
        return replace(stretch, reason="it lies outside the data")
    stretch = replace(stretch, values=values[first:stop], first_s=first / rate_hz - onset_s)
    try:
        return replace(stretch, fit=stretch.fit_at(flicker_hz))
    except InputError as error:
        return replace(stretch, reason=str(error))
