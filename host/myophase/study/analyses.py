"""The analyses that a study can run.

A study runs the ordinary commands, so that it has all their options and gives their numbers.
"""

import contextlib
import functools
import inspect
import io
import json
import tempfile
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from myophase.cli.comparing import Remixing, Trial, show_comparison
from myophase.cli.cutting import Cutting, EventsOption
from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.cli.reading import FileArgument, Reading
from myophase.errors import InputError

ANALYSES = ("compare", "coordination", "drift", "floquet", "force", "phase", "wavelet")
# These print or write, which is the study's own business.
_WITHHELD = {"--json", "--report", "--out", "--add", "--help"}


@dataclass(frozen=True)
class Option:
    kind: type
    """Of each value: Path, bool, int, float or str."""
    count: int
    """How many values follow the flag."""
    repeatable: bool
    required: bool


@functools.cache
def options_of(analysis: str) -> dict[str, Option]:
    """Return the options of an analysis by their flag."""
    function = _function(analysis)
    parameters = inspect.signature(function).parameters
    options = {}
    for each in _command(function).params:
        kind = _kind(parameters[each.name].annotation)
        for flag in each.opts:
            if flag.startswith("--") and flag not in _WITHHELD:
                count = 0 if kind is bool else each.nargs
                options[flag] = Option(kind, count, each.multiple, each.required)
    return options


def analyse(analysis: str, sides: Sequence[Sequence[Sequence[str]]]) -> dict[str, Any]:
    """Run an analysis and return what its `--json` prints. It borrows the standard streams.

    `sides` holds command lines: one, or for `compare` those of the trials of A and of B.
    """
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()) as said,
    ):
        if analysis == "compare":
            _compare(sides)
        elif analysis == "force":
            with tempfile.TemporaryDirectory() as folder:
                _call(analysis, [*sides[0][0], "--json", "--out", f"{folder}/calibration.json"])
        else:
            _call(analysis, [*sides[0][0], "--json"])
    result: dict[str, Any] = json.loads(printed.getvalue())
    lines = said.getvalue().splitlines()
    doubts = [line.removeprefix("warning: ") for line in lines if line.startswith("warning: ")]
    return result | {"warnings": list(dict.fromkeys([*result["warnings"], *doubts]))}


@with_groups
def _trial(
    file: FileArgument,
    context: typer.Context,
    remixing: Remixing,
    cutting: Cutting,
    reading: Reading,
    events: EventsOption = None,
) -> None:
    """Collect one trial of a comparison."""
    context.obj.append((Trial(file, events, cutting, reading), remixing))


def _compare(sides: Sequence[Sequence[Sequence[str]]]) -> None:
    found: list[tuple[Trial, Remixing]] = []
    for arguments in (*sides[0], *sides[1]):
        _call("compare", arguments, found)
    settings = [(trial.cutting.shape(), remixing) for trial, remixing in found]
    if any(each != settings[0] for each in settings):
        raise InputError("the rows of one comparison must agree in how they cut and test patterns.")
    trials, count_a = [trial for trial, _ in found], len(sides[0])
    show_comparison(trials[:count_a], trials[count_a:], found[0][1], Output(as_json=True))


def _call(analysis: str, arguments: Sequence[str], obj: object = None) -> None:
    command = _command(_function(analysis))
    try:
        command.main(list(arguments), analysis, standalone_mode=False, obj=obj)
    except Exception as error:
        # The class of a usage error is private, and differs between versions of typer.
        if hasattr(error, "format_message"):
            raise InputError(error.format_message()) from error
        raise


def _function(analysis: str) -> Callable[..., None]:
    if analysis not in ANALYSES:
        raise InputError(f"there is no analysis {analysis!r}. Choose from {', '.join(ANALYSES)}.")
    if analysis == "compare":
        return _trial
    module = import_module(f"myophase.cli.commands.{analysis}")
    return getattr(module, "fit" if analysis == "force" else analysis)


@functools.cache
def _command(function: Callable[..., None]) -> Any:
    app = typer.Typer(add_completion=False)
    app.command()(function)
    return typer.main.get_command(app)


def _kind(annotation: Any) -> type:
    """Look through Annotated, optional, list and tuple for the type of a value."""
    while inner := typing.get_args(annotation):
        annotation = inner[0]
    return annotation if annotation in (Path, bool, int, float) else str
