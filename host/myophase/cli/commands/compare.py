"""`myophase compare`: do the wavelet patterns of two conditions differ, and where?"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from myophase.cli.comparing import Remixing, Trial, show_comparison
from myophase.cli.cutting import Cutting, EventsOption, LabelOption
from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.cli.reading import Reading


@with_groups
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The reference condition.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The other; it may be the same file.")],
    remixing: Remixing,
    cutting: Cutting,
    reading: Reading,
    output: Output,
    events_a: EventsOption = None,
    events_b: EventsOption = None,
    label_a: LabelOption = None,
    label_b: LabelOption = None,
) -> None:
    """Test whether two conditions differ in their wavelet patterns, and show where."""
    first, second = (
        Trial(file, events, cutting if label is None else replace(cutting, label=label), reading)
        for file, events, label in ((a, events_a, label_a), (b, events_b, label_b))
    )
    show_comparison([first], [second], remixing, output)


def register(app: typer.Typer) -> None:
    app.command()(compare)
