"""The options of every command that reads a recording."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from myophase.recording import Event, Recording

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any format.")]
ChannelOption = Annotated[str, typer.Option("--channel", help="A name as `info` lists it.")]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="Seed of the random numbers.")]


@dataclass(frozen=True)
class Reading:
    start: Annotated[float | None, typer.Option(help="Use the data from this second.")] = None
    stop: Annotated[float | None, typer.Option(help="Use the data before this second.")] = None
    rate: Annotated[float | None, typer.Option(help="Rate in Hz, for a file with no time.")] = None

    def load(self, path: Path) -> "Recording":
        from myophase.io import read

        return read(path, rate_hz=self.rate).crop(self.start, self.stop)

    def load_events(self, path: Path) -> "tuple[Event, ...]":
        from myophase.io import read_events

        return read_events(path)
