"""`myophase floquet`: the stability of a cyclic movement."""

from enum import StrEnum
from typing import Annotated

import typer

from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.cli.reading import ChannelOption, FileArgument, Reading, SeedOption


class Method(StrEnum):
    LAG = "lag"
    POINCARE = "poincare"


@with_groups
def floquet(
    file: FileArgument,
    channel: ChannelOption,
    reading: Reading,
    output: Output,
    method: Annotated[
        Method, typer.Option(help="Only lag withstands noise; the others are for comparison.")
    ] = Method.LAG,
    seed: SeedOption = 0,
) -> None:
    """Estimate the Floquet multiplier of a cyclic movement from one angle."""
    from myophase.analysis.floquet import floquet_multiplier
    from myophase.report.floquet import section, summary, table

    recording = reading.load(file)
    signal = recording[channel]
    result = floquet_multiplier(signal.values, signal.rate_hz, method=method.value, seed=seed)
    output.show(
        f"Stability of {signal.name} in {file.name}",
        summary(result),
        [table(result)],
        lambda: [section(result, signal.unit, start_s=signal.start_s)],
        warnings=result.warnings,
        recordings=[recording],
    )


def register(app: typer.Typer) -> None:
    app.command()(floquet)
