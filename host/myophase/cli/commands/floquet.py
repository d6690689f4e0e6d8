"""`myophase floquet`: the stability of a cyclic movement."""

from enum import StrEnum
from typing import Annotated

import typer

from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.cli.reading import ChannelOption, FileArgument, Reading, SeedOption


class Method(StrEnum):
    LAG = "lag"
    DRIFT_FIELD = "drift-field"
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
    window: Annotated[
        int | None, typer.Option(help="drift-field: samples to smooth over; odd, or 0 for none.")
    ] = None,
    local_linear: Annotated[
        bool, typer.Option("--local-linear", help="drift-field: fit planes, not averages.")
    ] = False,
    seed: SeedOption = 0,
) -> None:
    """Estimate the Floquet multiplier of a cyclic movement from one angle."""
    from myophase.analysis.floquet import floquet_multiplier
    from myophase.report.floquet import section, summary, tables

    recording = reading.load(file)
    signal = recording[channel]
    result = floquet_multiplier(
        signal.values,
        signal.rate_hz,
        method=method.value,
        window=window,
        local_linear=local_linear,
        seed=seed,
    )
    output.show(
        f"Stability of {signal.name} in {file.name}",
        summary(result),
        tables(result),
        lambda: [section(result, signal.unit, start_s=signal.start_s)],
        warnings=result.warnings,
        recordings=[recording],
    )


def register(app: typer.Typer) -> None:
    app.command()(floquet)
