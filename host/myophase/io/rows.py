"""Small tables as rows of text: events, manifests and results."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from myophase.files import replacing
from myophase.io.text import read_text


def read_rows(path: str | Path, encoding: str | None = None) -> list[list[str]]:
    """Return the header and then the rows, trimmed and of equal length."""
    return [row for row in csv.reader(io.StringIO(read_text(path, encoding))) if any(row)]


def write_rows(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV in which no label can run as a spreadsheet formula."""
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        for row in (header, *rows):
            csv.writer(file).writerow(
                f"'{c}" if isinstance(c, str) and c.startswith(tuple("=+-@")) else c for c in row
            )
