"""Drift and diffusion: the slope of EMG, the Markov test, the full field, and the cycle."""

from typing import Annotated

import typer

from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.cli.reading import ChannelOption, FileArgument, Reading

MethodOption = Annotated[str, typer.Option(help="local-linear or nadaraya-watson.")]
HighpassOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="First remove what is slower than this.")
]


@with_groups
def drift(
    file: FileArgument,
    channel: ChannelOption,
    reading: Reading,
    output: Output,
    method: MethodOption = "local-linear",
    highpass: HighpassOption = None,
    resample: Annotated[
        float | None, typer.Option(metavar="HZ", help="Lower the rate, to compare across rates.")
    ] = None,
) -> None:
    """The slope of a raw EMG's drift: how quickly it relaxes."""
    from myophase.analysis.drift import drift_slope
    from myophase.report.drift import slope_section, slope_table

    recording = reading.load(file)
    signal = recording[channel]
    result = drift_slope(
        signal.values, signal.rate_hz, method=method, highpass_hz=highpass, resample_hz=resample
    )
    summary = {
        "slope_per_s": result.slope_per_s,
        "interval": result.interval,
        "r": result.r,
        "rate_hz": result.rate_hz,
        "relaxation_s": result.relaxation_s,
        "autocorrelation_slope_per_s": result.autocorrelation_slope_per_s,
        "mains_hz": result.hum.frequency_hz if result.hum else None,
    }
    output.show(
        f"Drift: {file.name}",
        summary,
        [slope_table(result)],
        lambda: [slope_section(result, signal.name)],
        warnings=result.warnings,
        recordings=[recording],
    )


def register(app: typer.Typer) -> None:
    app.command()(drift)
