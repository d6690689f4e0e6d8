from dataclasses import asdict
from typing import Annotated, Any

import typer

from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.cli.reading import FileArgument, Reading


@with_groups
def exercise(
    file: FileArgument,
    reading: Reading,
    output: Output,
    target: Annotated[
        float | None, typer.Option(metavar="NEWTONS", help="Default: the log's own.")
    ] = None,
) -> None:
    """Summarise an exercise log: repetitions, force against target, fatigue and faults."""
    from myophase.analysis.exercise import summarise_log
    from myophase.report import exercise as report

    recording = reading.load(file)
    result = summarise_log(recording, target)
    mode = (recording.meta.get("exercise") or {}).get("mode", "none")
    faults = [event for event in recording.events if event.label.startswith("fault: ")]
    start_s = recording["force_estimate"].start_s
    summary: dict[str, Any] = asdict(result) | {
        "mode": mode,
        "count": len(result.repetitions),
        "faults": [{"time_s": e.time_s, "reason": e.label.removeprefix("fault: ")} for e in faults],
    }
    for each in summary["repetitions"]:
        each["start_s"] += start_s
        each["end_s"] += start_s
    output.show(
        f"Exercise in {file.name}",
        summary,
        report.tables(result, mode, faults, start_s),
        lambda: [report.section(result, recording, mode, faults)],
        warnings=result.warnings,
        recordings=[recording],
    )


def register(app: typer.Typer) -> None:
    app.command()(exercise)
