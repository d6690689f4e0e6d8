"""`myophase compare`: do the wavelet patterns of two conditions differ, and where?"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from myophase.cli.cutting import Cutting, LabelOption
from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.cli.reading import Reading, SeedOption

if TYPE_CHECKING:
    from myophase.analysis.wavelet import Comparison
    from myophase.recording import Recording

EventsOption = Annotated[
    Path | None, typer.Option(help="Events that start its cycles; else the recording's own.")
]


@with_groups
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The reference condition.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The other; it may be the same file.")],
    channel: Annotated[list[str], typer.Option(help="A muscle. Repeat it, or give A,B,C.")],
    cutting: Cutting,
    reading: Reading,
    output: Output,
    events_a: EventsOption = None,
    events_b: EventsOption = None,
    label_a: LabelOption = None,
    label_b: LabelOption = None,
    remixes: Annotated[int, typer.Option(help="Number of random regroupings.")] = 2000,
    scheme: Annotated[str, typer.Option(help="How to remix: permutation or halves.")] = (
        "permutation"
    ),
    regions: Annotated[str, typer.Option(help="Region test: max or cluster.")] = "max",
    alpha: Annotated[float, typer.Option(help="Significance level.")] = 0.05,
    seed: SeedOption = 0,
) -> None:
    """Test whether two conditions differ in their wavelet patterns, and show where."""
    from myophase.analysis import wavelet
    from myophase.report import compare as report

    first = reading.load(a)
    second = first if a == b else reading.load(b)
    cycles_a, cycles_b = (
        wavelet.cycle_events(
            recording, reading.load_events(events) if events else None, **cutting.source(label)
        )
        for recording, events, label in ((first, events_a, label_a), (second, events_b, label_b))
    )
    results, units = {}, {}
    for name in _muscles(first, channel):
        patterns = wavelet.paired_patterns(
            first[name], second[name], cycles_a, cycles_b, **cutting.shape()
        )
        name = first[name].name if first.names.count(first[name].name) == 1 else name
        units[name] = first[name].unit
        results[name] = wavelet.compare_patterns(
            *patterns, remixes=remixes, scheme=scheme, region_test=regions, alpha=alpha, seed=seed
        )
    corrected = wavelet.correct_for_muscles(results)
    rows = [_summary(name, corrected[name], results[name].p_value) for name in results]
    surest = min(rows, key=lambda row: row["p_uncorrected"])
    sources = {"events_a": cycles_a.source, "events_b": cycles_b.source}
    sides = f"A is {a.name} ({cycles_a.source}); B is {b.name} ({cycles_b.source})."
    output.show(
        "Comparison of wavelet patterns",
        {**surest, **sources, "channels": rows},
        report.tables(corrected),
        lambda: report.sections(corrected, units, sides),
        warnings=report.warnings(corrected),
        recordings=[first, second],
    )


def _muscles(recording: "Recording", options: list[str]) -> list[str]:
    # A channel's own name may hold a comma.
    parts = [[text] if text in recording else text.split(",") for text in options]
    return [name.strip() for names in parts for name in names]


def _summary(name: str, result: "Comparison", p_uncorrected: float) -> dict[str, Any]:
    return {
        "channel": name,
        "relative_distance": result.relative_distance,
        "p_value": result.p_value,
        "p_uncorrected": p_uncorrected,
        "different": result.different,
        "remixed_mean": result.remixed_mean,
        "remixed_95": result.remixed_95,
        "cycles_a": result.a.cycles,
        "cycles_b": result.b.cycles,
        "left_out_a": result.a.left_out,
        "left_out_b": result.b.left_out,
        "time_unit": result.a.time_unit,
        "regions": [asdict(region) for region in result.regions],
    }


def register(app: typer.Typer) -> None:
    app.command()(compare)
