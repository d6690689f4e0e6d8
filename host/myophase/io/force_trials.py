"""The list of training and validation trials that `force table` compares."""

import re
from dataclasses import dataclass
from pathlib import Path

from myophase.errors import InputError
from myophase.io.numbers import parse_number
from myophase.io.rows import read_rows


@dataclass(frozen=True)
class TrialRow:
    train: Path
    check: Path
    rest: Path | None
    mvcs: list[Path]
    person: str
    muscle: str
    angle: str
    emg: str
    emg_minus: str
    force: str


def read_force_trials(path: Path) -> list[TrialRow]:
    """Read the list. Its files are relative to its own folder; other columns are ignored."""
    header, *rows = read_rows(path)
    names = [re.sub(r"[ _]*[(\[]?(deg|°)[)\]]?$", "", name.casefold()) for name in header]
    if not ({"train", "check"} <= set(names) and rows):
        raise InputError(
            f"{path} needs the columns 'train' and 'check', and a row for each pair of files; "
            f"it has {', '.join(header)}."
        )
    if repeated := {name for name in names if name and names.count(name) > 1}:
        raise InputError(f"{path} has the column {min(repeated)!r} twice. Keep one.")
    found = []
    for number, cells in enumerate(rows, 1):
        row = {name: cell for name, cell in zip(names, cells, strict=True) if cell}
        for name in ("train", "check", *({"person"} & set(names))):
            if name not in row:
                raise InputError(f"trial {number} of {path} has no {name!r}. Fill it in.")
        files = {name: path.parent / cell.replace("\\", "/") for name, cell in row.items()}
        # 90, 90.0 and 90° are one level.
        angle = parse_number(row.get("angle", "").removesuffix("°"))
        found.append(
            TrialRow(
                files["train"],
                files["check"],
                files.get("rest"),
                [file for name, file in files.items() if re.fullmatch(r"mvc[ _]?\d*", name)],
                row.get("person", f"trial {number}"),
                row.get("muscle", "").casefold(),
                row.get("angle", "") if angle is None else f"{angle:g}",
                *(row.get(name, "") for name in ("emg", "emg_minus", "force")),
            )
        )
    return found
