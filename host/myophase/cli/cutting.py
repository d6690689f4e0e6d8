"""The options with which `wavelet` and `compare` cut a signal into patterns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

EventsOption = Annotated[
    Path | None, typer.Option(help="Events that start the cycles; else the recording's own.")
]
LabelOption = Annotated[
    str | None, typer.Option(help="Use the events with this label; it may hold *.")
]


@dataclass(frozen=True)
class Cutting:
    label: LabelOption = None
    angle: Annotated[
        str | None, typer.Option(metavar="CH", help="Cut at the peaks of this channel.")
    ] = None
    accelerometer: Annotated[
        str | None, typer.Option(metavar="CH", help="Cut at the heel strikes in this channel.")
    ] = None
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="FROM TO", help="Seconds round each event, not event to event."),
    ] = None
    bands: Annotated[int, typer.Option(help="Number of wavelets.")] = 11
    points: Annotated[int, typer.Option(help="Columns of a pattern.")] = 100
    smooth: Annotated[float, typer.Option(help="Gaussian smoothing: its SD in seconds.")] = 0.0
    keep_irregular: Annotated[
        bool, typer.Option("--keep-irregular", help="Keep cycles of unusual length.")
    ] = False

    def source(self) -> dict[str, Any]:
        """Return the options of `cycle_events`."""
        return {"label": self.label, "angle": self.angle, "accelerometer": self.accelerometer}

    def shape(self) -> dict[str, Any]:
        """Return the options of `cycle_patterns`."""
        return {
            "window_s": self.window,
            "bands": self.bands,
            "points": self.points,
            "smooth_s": self.smooth,
            "keep_irregular": self.keep_irregular,
        }
