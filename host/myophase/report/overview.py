"""A first look at a recording: its channels over time, with events and gaps."""

import numpy as np

from myophase.arrays import Floats
from myophase.recording import Channel, Recording
from myophase.report.content import Picture, Section
from myophase.report.style import GREY, ORANGE, new_figure

_MOST_CHANNELS, _MOST_MARKS, _COLUMNS = 16, 300, 1500


def section(recording: Recording) -> Section:
    channels = recording.channels[:_MOST_CHANNELS]
    figure, axes = new_figure(
        len(channels), height_in=0.8 + 1.05 * len(channels), sharex=True, squeeze=False
    )
    for plot, channel in zip(axes[:, 0], channels, strict=True):
        plot.plot(*outline(channel, _COLUMNS), linewidth=0.6)
        plot.set_title(channel.name, loc="left", fontsize=9, pad=2)
        plot.set_ylabel(channel.unit)
        across = plot.get_xaxis_transform()
        times_s = [event.time_s for event in recording.events[:_MOST_MARKS]]
        plot.vlines(times_s, 0, 1, transform=across, color=GREY, linewidth=0.5, zorder=0)
        spans = [(gap.start_s, gap.end_s - gap.start_s) for gap in recording.gaps[:_MOST_MARKS]]
        plot.broken_barh(spans, (0, 1), transform=across, color=ORANGE, alpha=0.5)
    axes[-1, 0].set(xlabel="time (s)", xlim=(recording.start_s, recording.end_s))
    figure.align_ylabels()
    shown = f"{len(channels)} of {len(recording.channels)} channels."
    return Section(
        "Signals", [Picture(figure, f"{shown} Grey lines are events, orange bands gaps.")]
    )


def outline(channel: Channel, columns: int) -> tuple[Floats, Floats]:
    """Thin a signal for drawing to the lowest and highest value in each column, so spikes stay."""
    width = -(-channel.values.size // columns)
    if width <= 2:
        return channel.times_s, channel.values
    starts = np.arange(0, channel.values.size, width)
    extremes = [pick.reduceat(channel.values, starts) for pick in (np.fmin, np.fmax)]
    return channel.start_s + starts.repeat(2) / channel.rate_hz, np.column_stack(extremes).ravel()
