"""How every command presents its result: a table, JSON, or a page."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from myophase.errors import InputError
from myophase.report.content import Section, Table, cell_text

if TYPE_CHECKING:
    from myophase.recording import Recording

SYNTHETIC_NOTICE = "the signals are synthetic: simulated, not measured on a person."


@dataclass(frozen=True)
class Output:
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page with the figures.")
    ] = None

    def __post_init__(self) -> None:
        # A slip such as `--report data.csv` must not replace a recording with a page.
        if self.report and self.report.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report writes a web page, so end its name in .html: {self.report}")

    def show(
        self,
        title: str,
        summary: Mapping[str, Any],
        tables: Sequence[Table],
        sections: Callable[[], Sequence[Section]] | None = None,
        *,
        warnings: Sequence[str] = (),
        recordings: Sequence["Recording"] = (),
    ) -> None:
        """Print `summary` or `tables`. `sections` is called only when a page is wanted.

        The warnings of `recordings`, and whether they are synthetic, go with the result.
        """
        notices = [SYNTHETIC_NOTICE] if any(r.synthetic for r in recordings) else []
        notices += [text for recording in recordings for text in recording.warnings]
        notices = list(dict.fromkeys([*notices, *warnings]))
        if self.report:
            from myophase.report.page import write_page

            parts = sections() if sections else [Section("Result", tables)]
            write_page(self.report, title, parts, notices)
        if self.as_json:
            print(json.dumps(jsonable({**summary, "warnings": notices}), allow_nan=False))
        else:
            print_tables(tables)
            if self.report:
                print(f"Report: {printable(str(self.report))}")
        for text in notices:
            print(f"warning: {printable(text)}", file=sys.stderr)


def print_tables(tables: Sequence[Table]) -> None:
    from rich import box, console, table, text

    terminal = console.Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    for each in tables:
        if each.title:
            terminal.print(text.Text(printable(each.title), style="bold"))
        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for name in each.header:
            grid.add_column(text.Text(printable(name)), overflow="fold")
        for row in each.rows:
            grid.add_row(*(text.Text(printable(cell_text(cell))) for cell in row))
        terminal.print(grid)
        terminal.print()


def printable(text: str) -> str:
    """Blank control characters, with which a label in a file could steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def jsonable(value: Any) -> Any:
    """Convert arrays to lists, and NaN and infinity, which JSON lacks, to null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
