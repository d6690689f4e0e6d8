"""Text files, however they are encoded."""

from pathlib import Path

from myophase.errors import InputError


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """Return a small file's text, with line ends as newlines."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    marked = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = data.decode(encoding or marked)
    except UnicodeError:
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n")
